"""Lines without a shield, and metal stacks."""

import tomllib
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import skrf
from scipy.constants import c, epsilon_0, mu_0
from scipy.special import ellipk
from support import approx, station_json

from analysis import InputError
from models import predict, read_geometry
from models.geometry.geometry import build_geometry
from models.geometry.kinds import KINDS
from models.solver.accuracy import Accuracy
from models.solver.prediction import solve
from models.solver.series import solve_series

UM, ETA = 1e-6, mu_0 * c
EXAMPLES = Path(__file__).parents[3] / "examples"


def build(kind, dielectric, plane=None, **strips):
    """Sizes in um. The metal is thin and nearly perfect unless stated."""

    def table(keys):
        keys = {"thickness": 0.02, "conductivity": 1e9} | keys
        return {key: value if key == "conductivity" else f"{value}um" for key, value in keys.items()}

    content = {"kind": kind, "strips": table(strips), "dielectric": dielectric}
    return build_geometry(content | ({"plane": table(plane)} if plane else {}), "g.toml")


def at(geometry, f, mode="line"):
    return predict(geometry, [f]).lines[mode]


def ratio(k):
    return ellipk(k**2) / ellipk(1 - k**2)


def test_stripline_matches_its_conformal_map():
    line = at(build("stripline", {"permittivity": 4}, {"distance": 200}, width=200, thickness=0.2), 100e9)
    assert line.z0.real[0] == approx(ETA / 8 / ratio(np.tanh(np.pi / 4)), rel=5e-3)
    assert line.eps_eff[0] == approx(4, rel=5e-3)


def test_cpw_matches_its_conformal_map_in_l_and_c():
    strips = {"width": "200um", "gap": "100um", "ground_width": "400um", "thickness": "0.2um", "conductivity": 1e9}
    content = {"kind": "cpw", "strips": strips, "dielectric": {"permittivity": 9.8, "cover": "none"}}
    line = build_geometry(content, "g")
    capacitance = at(line, 100e9).rlgc[3]
    inductance = solve_series(line, np.array([100e9]))["line"].impedance.imag / (2 * np.pi * 100e9)  # quasi-static
    shape = ratio(0.5 * np.sqrt((1 - (2 / 6) ** 2) / (1 - (1 / 6) ** 2)))
    assert [inductance[0], capacitance[0]] == approx([mu_0 / 4 / shape, 4 * epsilon_0 * 5.4 * shape], rel=5e-3)


@pytest.mark.parametrize(("width", "height", "permittivity"), [(3000, 1550, 4.4), (70, 100, 12.9), (900, 127, 2.2)])
def test_microstrip_matches_scikit_rf(width, height, permittivity):
    dielectric, f = {"permittivity": permittivity, "loss_tangent": 0.01, "cover": "none"}, 2e9 * 1550 / height
    dielectric["stated_at"] = f
    metal = {"thickness": height / 50, "conductivity": 5.8e7}
    line = build("microstrip", dielectric, metal | {"distance": height}, width=width, **metal)
    ours, budget = at(line, f), predict(line, [f]).loss_budget()["line"]
    reference = partial(
        skrf.media.MLine,
        skrf.Frequency.from_f([f], unit="Hz"),
        w=width * UM,
        h=height * UM,
        t=height / 50 * UM,
        ep_r=permittivity,
        tand=0.01,
        rho=1 / 5.8e7,
        rough=0,
        diel="frequencyinvariant",
    )
    theirs, static = reference(disp="kirschningjansen"), reference(disp="none")
    assert ours.z0.real == approx(theirs.z0_characteristic.real, rel=0.02)  # theirs is by power and current
    assert (ours.gamma / ours.z0).imag == approx(static.gamma.imag / static.z0_characteristic.real, rel=0.01)
    assert ours.gamma.imag == approx(theirs.gamma.imag, rel=0.01)
    assert budget["dielectric"] == approx(theirs.alpha_dielectric * 8.686e-3, rel=0.02)  # theirs has a fixed fill
    assert 0.6 < budget["conductors"][0] / (theirs.alpha_conductor[0] * 8.686e-3) < 1.1  # theirs is a rough formula


def test_coupled_microstrip_is_two_lines_when_far_apart_and_one_when_touching():
    dielectric, plane = {"permittivity": 9.6, "cover": "none"}, {"distance": 100, "thickness": 2}
    single = at(build("microstrip", dielectric, plane, width=100, thickness=1), 20e9)
    far = predict(build("coupled-microstrip", dielectric, plane, width=100, thickness=1, spacing=2500), [20e9]).lines
    assert [far["even"].z0, far["odd"].z0] == [approx(single.z0, rel=3e-3)] * 2
    touching = at(build("coupled-microstrip", dielectric, plane, width=50, thickness=1, spacing=0.1), 20e9, "even")
    assert touching.z0 / 2 == approx(single.z0, rel=3e-3)


def test_broadside_stripline_matches_cohn():
    """Cohn (1960), for wide strips: plates, and a fringe from conformal mapping."""
    pair = build("broadside-stripline", {"permittivity": 3}, {"distance": 150}, width=600, spacing=100, thickness=0.2)
    share, width = 100 / 400, 600 / 400
    entropy = -share * np.log(share) - (1 - share) * np.log(1 - share)
    odd = width / (share * (1 - share)) + entropy / np.pi / (share * (1 - share))
    even = (width + entropy / np.pi) / (1 - share) + 2 * np.log(2) / np.pi
    found = predict(pair, [60e9]).lines
    expected = ETA / 2 / np.sqrt(3) / np.array([even, odd])
    assert [found["even"].z0.real[0], found["odd"].z0.real[0]] == approx(expected, rel=5e-3)


@pytest.mark.parametrize("count", [2, 3, 4, 7])
def test_a_ring_of_thin_vias_matches_the_wire_cage(count):
    vias = {"diameter": "20um", "gap": "280um", "count": count, "conductivity": 4e7}
    content = {"kind": "via-coax", "vias": vias, "dielectric": {"permittivity": 7.1, "loss_tangent": 0.0015}}
    resistance, inductance, conductance, capacitance = (
        predict(build_geometry(content, "g"), [1, 4e10]).lines["line"].rlgc
    )
    logs, wires = np.log(30) + np.log(30 / count) / count, 1 + 1 / count
    assert capacitance[1] == approx(2 * np.pi * 7.1 * epsilon_0 / logs, rel=3e-3)
    assert conductance[1] == approx(2 * np.pi * 4e10 * capacitance[1] * 0.0015)
    assert inductance[0] == approx(mu_0 / (2 * np.pi) * (logs + wires / 4), rel=3e-3)
    skin = np.sqrt(np.pi * 4e10 * mu_0 / 4e7) / (np.pi * 20 * UM)
    assert resistance[0] == approx(wires / (4e7 * np.pi * 100e-12))
    assert resistance[1] == approx(wires * skin + resistance[0] / 4, rel=0.02)


def test_the_interposer_lines_match_the_figures_recomputed_for_them():
    """Jezzini (2018), table 3.3, published as 50 and 53 ohm."""
    backed, shielded = (at(read_geometry(EXAMPLES / f"lines/{kind}.toml"), 40e9) for kind in ("cb-cpw", "sm-cpw"))
    assert [backed.z0.real[0], shielded.z0.real[0]] == approx([52.0, 51.3], rel=0.015)
    assert 2e3 * np.pi / np.append(backed.gamma.imag, shielded.gamma.imag) == approx([3.61, 2.81], rel=0.01)


def test_dc_resistance_counts_the_plane_and_each_stacked_metal():
    content = tomllib.loads((EXAMPLES / "lines/microstrip.toml").read_text())
    content["strips"] |= {"metal": ["TopMetal1", "TopMetal2"], "width": "10um"}
    content["plane"] |= {"metal": "Metal1", "width": "100um"}
    expected = 1 / (10 * (2 * 27.8 + 3 * 30.3)) + 1 / (100 * 0.42 * 21.6)
    assert at(build_geometry(content, "g"), 1e3).rlgc[0][0] == approx(expected * 1e6, rel=1e-6)


def test_roughness_doubles_the_loss_at_most():
    smooth = read_geometry(EXAMPLES / "lines/sm-cpw.toml")
    f = np.array([1e5, 1 / (np.pi * mu_0 * 4.1e7 * UM**2), 1e12])  # the second has a skin depth of 1 um
    rough, plain = (
        predict(each, f).lines["line"].rlgc[0] for each in (smooth.changed({"strips.roughness": UM}), smooth)
    )
    assert rough / plain == approx([1, 1.605, 2], abs=5e-3)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if not KINDS[kind].shield])
def test_each_example_is_passive_smooth_and_converged(kind):
    path = EXAMPLES / f"lines/{kind}.toml"
    geometry, f = read_geometry(path), np.geomspace(1e6, 40e9, 500)
    prediction = predict(geometry, f)
    assert not prediction.warnings and np.linalg.svd(prediction.s(1e-3), compute_uv=False).max() < 1
    for mode, line in prediction.lines.items():
        assert np.all(np.diff(line.gamma.real) > 0) and np.all(np.diff(line.gamma.imag) > 0)
        fine = solve(geometry, f[-1:], Accuracy(1.4, f[-1])).lines[mode]
        np.testing.assert_allclose([line.z0[-1], line.gamma[-1]], [fine.z0[0], fine.gamma[0]], rtol=2e-3)
        assert line.gamma.real[-1] == approx(fine.gamma.real[0], rel=0.02)
    assert not station_json("model", path)["warnings"]


def test_a_thick_microstrip_warns_where_it_disperses():
    board = build("microstrip", {"permittivity": 4.4, "cover": "none"}, {"distance": 1550}, width=3000, thickness=35)
    definition, second_mode = predict(board, np.arange(1, 21) * 1e9).warnings
    assert definition.startswith("from 7 GHz the line disperses so much that definitions of Z0 differ")
    assert second_mode == "from 16 GHz the line is wide enough to carry a second mode"
    wide = build("microstrip", {"permittivity": 3, "cover": "none"}, {"distance": 127}, width=10000, thickness=17)
    assert "from 9 GHz the line is wide enough" in predict(wide, [8e9, 9e9]).warnings[0]


def on_stack(stack="sg13g2", **changes):
    content = tomllib.loads((EXAMPLES / "lines/on-a-stack.toml").read_text()) | {"stack": stack}
    for table, keys in changes.items():
        content[table] = content.get(table, {}) | keys if isinstance(keys, dict) else keys
    return build_geometry(content, "g.toml")


def test_a_stack_gives_the_heights_and_materials():
    line = on_stack(strips={"metal": ["topmetal2", "TopMetal1"]}, shield={"metal": "Metal5"})
    keys = ("strips.thickness", "shield.distance", "shield.thickness", "dielectric.cover", "substrate.depth")
    assert [line.value(key) / UM for key in keys] == approx([7.8, 0.85, 0.49, 1.5, 5.09])
    sky = on_stack("SKY130", strips={"metal": "metal4"}, shield={"metal": "metal2"})
    assert sky.dielectric.permittivity == approx(1.655 / (1.265 / 4.2 + 0.39 / 4.1), rel=2e-3)
    assert sky.dielectric.cover / UM == approx(5.3711 + 0.09 - 4.0211 - 0.845)
    assert on_stack(substrate={"conductivity": 0}).substrate.conductivity == 0


def test_a_users_stack_is_found_beside_the_geometry(tmp_path):
    shipped = Path(__file__).parents[3] / "models/geometry/stack_files/sg13g2.toml"
    (tmp_path / "my stack.toml").write_text(shipped.read_text().replace("4.1", "3.7"), encoding="utf-16")
    (tmp_path / "g.toml").write_text(
        (EXAMPLES / "lines/on-a-stack.toml").read_text().replace("sg13g2", "my stack.toml")
    )
    assert read_geometry(tmp_path / "g.toml").dielectric.permittivity == approx(3.7)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"strips": {"width": "1.8um"}}, "strips.width: 1.8 um is under the least width of TopMetal2 in SG13G2, 2 um"),
        ({"shield": {"ribbon_gap": "0.2um"}}, "shield.ribbon_gap: 0.2 um is under the least space"),
        ({"strips": {"metal": "M9"}}, "strips.metal: SG13G2 has no metal 'M9', only Metal1"),
        ({"strips": {"metal": ["Metal5", "TopMetal2"]}}, "strips.metal: .*every level between"),
        ({"shield": {"metal": "TopMetal2"}}, "shield.metal: TopMetal2 is not below"),
        ({"stack": "sg13"}, "stack: .*did you mean 'sg13g2'"),
        ({"kind": "cpw"}, 'shield: kind "cpw" has none'),
        ({"kind": "cs-cpw"}, "strips.spacing: is missing"),
    ],
)
def test_faults_on_a_stack_name_the_key(changes, words):
    with pytest.raises(InputError, match=f"g.toml: {words}"):
        on_stack(**changes)


def test_a_waived_rule_is_still_a_warning():
    assert "least width" in predict(on_stack(waive_rules=True, strips={"width": "1.8um"}), [1e9]).warnings[0]


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("via-coax", {"vias.count": 24, "vias.gap": 100 * UM}, "vias.count: 24 ground vias would touch"),
        ("cb-cpw", {"plane.width": 100 * UM}, "plane.width: is less than"),
        ("broadside-stripline", {"plane.distance_above": UM}, "plane.distance_above"),
        ("microstrip", {"strips.gap": UM}, 'strips.gap: kind "microstrip" has none'),
        ("microstrip", {"width": UM}, "write strips.width or shield.width or plane.width"),
    ],
)
def test_an_impossible_line_names_its_dimension(kind, changes, words):
    with pytest.raises(InputError, match=words):
        read_geometry(EXAMPLES / f"lines/{kind}.toml").changed(changes)
