import tomllib

import numpy as np
import pytest
import skfem
from scipy.constants import epsilon_0, mu_0
from scipy.linalg import expm
from scipy.special import ellipk
from skfem.helpers import dot, grad
from support import approx

from analysis import InputError
from models import predict
from models.geometry.geometry import build_geometry
from models.solver import closed_form
from models.solver.accuracy import Accuracy, draft
from models.solver.cross_section import bars, layers, solids
from models.solver.electrostatics import solve_charges
from models.solver.filaments import cut_into_filaments, partial_inductance, solve_currents
from models.solver.leakage import recess
from models.solver.mesh import Bar, Rectangle
from models.solver.panels import Layers
from models.solver.prediction import solve
from models.solver.series import solve_series
from models.solver.shunt import solve_electric
from station.demo import demo_sources

UM = 1e-6


def geometry(name="coupler", **changes):
    content = tomllib.loads(demo_sources().files[f"{name}.toml"].decode())
    for table, keys in changes.items():
        content[table] = content.get(table, {}) | keys if isinstance(keys, dict) else keys
    return build_geometry(content, "g.toml")


def currents_in(rectangles, conductivity, mirror):
    return solve_currents(cut_into_filaments([Bar(each, 0, conductivity) for each in rectangles]), mirror)


def elliptic_ratio(k):
    return ellipk(k**2) / ellipk(1 - k**2)


def cpw(a, b, c, bottom, top):
    """Half of a CPW, and K/K' of the conformal map for thin metal and grounds of finite width."""
    k = a / b * np.sqrt((1 - (b / c) ** 2) / (1 - (a / c) ** 2))
    return [Rectangle(0, a * UM, bottom, top), Rectangle(b * UM, c * UM, bottom, top)], elliptic_ratio(k)


@pytest.mark.parametrize("below", [1.0, 11.9])
def test_thin_cpw_matches_conformal_mapping(below):
    metal, ratio = cpw(5, 12, 40, 0, 0.002 * UM)
    even, _ = solve_charges(metal, Layers((0.0,), (below, 1.0)))
    assert 2 * even.capacitance[0, 0] == approx(4 * epsilon_0 * (below + 1) / 2 * ratio, rel=3e-3)


def test_odd_mode_matches_coplanar_strips():
    _, odd = solve_charges([Rectangle(2 * UM, 9 * UM, 0, 0.002 * UM)], Layers((), (4.0,)))
    assert odd.capacitance[0, 0] == approx(2 * 4 * epsilon_0 / elliptic_ratio(2 / 9), rel=3e-3)


def finite_element_capacitance(conductors, layers, odd):
    def axis(marks, far):
        steps = np.geomspace(0.01, 40, 15)
        marks = np.array(marks) / UM
        near = np.unique(np.round(np.concatenate([marks, *(marks + step for step in (*steps[:7], *-steps[:7]))]), 6))
        outer = np.geomspace(1, far, 26)
        filled = np.linspace(near[0], near[-1], 60)
        return np.unique(np.round(np.concatenate([near, filled, near[-1] + outer, near[0] - outer]), 6))

    x = axis([edge for metal in conductors for edge in (metal.left, metal.right)], 3000)
    y = axis([*(edge for metal in conductors for edge in (metal.bottom, metal.top)), *layers.heights], 3000)
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(x[x >= 0], y), skfem.ElementQuad1())
    stiffness = skfem.BilinearForm(
        lambda u, v, w: layers.at(w.x[1] * UM) * dot(grad(u), grad(v)), dtype=complex
    ).assemble(basis)
    (px, py), slack = basis.doflocs * UM, 1e-12
    inside = [
        (px > m.left - slack) & (px < m.right + slack) & (py > m.bottom - slack) & (py < m.top + slack)
        for m in conductors
    ]
    fixed = np.flatnonzero(np.any(inside, axis=0) | (odd & (px == 0)))
    volts = [skfem.solve(*skfem.condense(stiffness, x=each + 0j, D=fixed)) for each in inside]
    return epsilon_0 * np.array([[first @ stiffness @ second for first in volts] for second in volts])


@pytest.mark.parametrize("odd", [False, True])
def test_layered_capacitances_match_finite_elements(odd):
    dielectric = {"cover": "0um", "passivation_thickness": "2um", "passivation_permittivity": 7.4}
    line = geometry(dielectric=dielectric, substrate={"depth": "3um", "permittivity": 11.9})
    conductors, stack = solids(line)[0], layers(line)
    used = [0, 1, 3] if odd else [0, 1, 2, 3]  # in the odd mode the inner ribbon is grounded
    ours, theirs = (
        solve_charges(conductors, stack)[odd].capacitance,
        finite_element_capacitance(conductors, stack, odd),
    )
    np.testing.assert_allclose(ours[np.ix_(used, used)], theirs[np.ix_(used, used)], rtol=0.01, atol=1e-13)


def test_both_meshes_have_converged():
    coupler, f = geometry(), np.array([1e9, 120e9, 300e9])
    for mode in ("even", "odd"):
        assert solve_electric(coupler).modes[mode].capacitance == approx(
            solve_electric(coupler, Accuracy(2)).modes[mode].capacitance, rel=5e-4
        )
        coarse, fine = solve_series(coupler, f)[mode].impedance, solve_series(coupler, f, Accuracy(1.6))[mode].impedance
        np.testing.assert_allclose(coarse.real, fine.real, rtol=0.01)
        np.testing.assert_allclose(coarse.imag, fine.imag, rtol=2e-3)


def test_dc_resistance_is_that_of_the_metal():
    series = solve_series(geometry("wide"), np.array([1e3]))["line"]
    assert series.impedance.real[0] == approx((1 / 18 + 1 / 30) / (5e7 * 4.6e-12), rel=1e-9)


def test_two_square_bars_have_their_low_frequency_inductance():
    modes = currents_in([Rectangle(19 * UM, 21 * UM, 0, 2 * UM)], 5e7, mirror=-1)
    own_mean_distance = 0.44705 * 2 * UM  # Maxwell's, for a square
    inductance = (1 / modes.admittance(np.array([1e5]))[0, 0, 0]).imag / (2 * np.pi * 1e5)
    assert inductance == approx(mu_0 / (2 * np.pi) * np.log(40 * UM / own_mean_distance), rel=1e-4)


def test_skin_and_proximity_loss_follow_wheelers_rule():
    """Surface resistance times the change of inductance as the metal recedes, from the electrostatic solver."""
    f, conductivity = 200e9, 5e7

    def bar(inset):
        return [Rectangle(2 * UM + inset, 14 * UM - inset, inset, 10 * UM - inset)]

    def inductance(inset):
        return mu_0 * epsilon_0 / solve_charges(bar(inset), Layers((), (1.0,)), 2)[1].capacitance[0, 0]

    depth = 1 / np.sqrt(np.pi * f * mu_0 * conductivity)
    impedance = 1 / currents_in(bar(0), conductivity, -1).admittance(np.array([f]))[0, 0, 0]
    assert impedance.real == approx(2 * np.pi * f * (inductance(depth / 2) - inductance(0)), rel=0.03)
    assert impedance.imag == approx(2 * np.pi * f * inductance(depth / 2), rel=3e-3)


def test_the_eigendecomposition_equals_solving_each_frequency():
    modes = solve_currents(cut_into_filaments(bars(geometry())), mirror=1)
    cells = modes.filaments
    incidence = (cells.net[:, None] == [0, 1]).astype(float)
    for f in (1e8, 60e9, 300e9):
        z = np.diag(1 / (5e7 * cells.size.real * cells.size.imag)) + 2j * np.pi * f * partial_inductance(cells, 1)
        np.testing.assert_allclose(
            modes.admittance(np.array([f]))[0], incidence.T @ np.linalg.solve(z, incidence), rtol=1e-7
        )


def test_eddy_loss_matches_thin_wires_over_thin_ribbons():
    """Far from the strips their field is that of line currents, and a thin ribbon loses sigma w^2 B^2 W^2 / 12."""
    strips = {"width": "0.5um", "gap": "39.5um", "ground_width": "0.5um", "thickness": "0.5um"}
    shield = {
        "distance": "9.745um",
        "ribbon_width": "1um",
        "ribbon_gap": "1um",
        "thickness": "0.01um",
        "width": "300um",
    }
    f, x = np.array([1e9, 2e9]), np.linspace(-150, 150, 30001) * UM
    vertical = sum(
        mu_0 / (2 * np.pi) * amps * (x - at * UM) / ((x - at * UM) ** 2 + (10 * UM) ** 2)
        for at, amps in ((0, 1), (40, -0.5), (-40, -0.5))
    )
    expected = 4e7 * (2 * np.pi * f) ** 2 * np.trapezoid(vertical**2, x) * 0.01 * UM * UM**2 / 12 / 2
    np.testing.assert_allclose(
        solve_series(geometry("wide", strips=strips, shield=shield), f)["line"].eddy, expected, rtol=5e-3
    )


def test_ribbon_resistance_matches_a_parallel_plate_ladder():
    """With a tiny distance the charge lies evenly under the strips: R = r (W/6 + G + Wg/3) / 2."""
    shunt = solve_electric(geometry("wide", shield={"distance": "0.02um", "leakage": False})).modes["line"]
    assert shunt.resistance == approx(2 / (4e7 * 0.2 * UM) * (18 / 6 + 30 + 15 / 3) * UM / 2, rel=0.02)
    plates = 4.1 * epsilon_0 / 0.02 / (1 / 18 + 1 / 30)
    assert shunt.capacitance == approx(plates, rel=0.02)


def test_cuts_change_the_modes_as_in_table_ii_of_the_paper():
    def modes(cut):
        prediction = predict(geometry(shield={"cut": cut}, strips={"width": "8um"}), [100e9])
        found = prediction.elements()
        impedances = {f"z_{mode}": line.z0.real[0] for mode, line in prediction.lines.items()}
        return {"kl": found["k_l"][0], "kc": -found["k_c"][0], **found["circuit"]["c"], **impedances}

    uncut, centre, side = map(modes, ("none", "center", "side"))
    assert [centre["kl"], side["kl"]] == approx([uncut["kl"]] * 2, rel=1e-4)
    assert centre["even"] == approx(uncut["even"], rel=0.02)
    assert centre["odd"] < 0.95 * uncut["odd"] and centre["kc"] < uncut["kc"]
    assert side["odd"] == approx(uncut["odd"], rel=0.05)
    assert side["even"] < 0.7 * uncut["even"] and side["kc"] > uncut["kc"]
    assert centre["z_even"] == approx(uncut["z_even"], rel=0.02) and centre["z_odd"] > 1.02 * uncut["z_odd"]
    assert side["z_odd"] == approx(uncut["z_odd"], rel=0.03) and side["z_even"] > 1.2 * uncut["z_even"]


@pytest.mark.parametrize("cut", ["none", "center", "side"])
def test_the_papers_circuit_gives_the_modes_when_strays_are_small(cut):
    shield = {"cut": cut, "distance": "0.1um", "cut_offset": "10um", "cut_width": "0.02um", "thickness": "1um"}
    shield["leakage"] = False  # as in the paper
    circuit = predict(geometry(shield=shield, strips={"width": "8um"}), [1e9]).elements()["circuit"]
    cs, cg, css, cf = (circuit[name] for name in ("cs", "cg", "css", "cf"))
    even = 1 / (1 / cs + 1 / cg + (1 / cf if cut == "side" else 0))
    odd = 2 * css + (cs * (2 * cf + cg) / (cs + 2 * cf + cg) if cut == "center" else cs)
    assert circuit["c"] == approx({"even": even, "odd": odd}, rel=0.02)


def test_four_port_matches_the_telegraphers_equations():
    prediction = predict(geometry(), [120e9])
    even, odd = prediction.lines["even"], prediction.lines["odd"]

    def per_conductor(of_even, of_odd):
        return (of_even[0] * np.ones((2, 2)) + of_odd[0] * np.array([[1, -1], [-1, 1]])) / 2

    z, y = (
        per_conductor(even.gamma * even.z0, odd.gamma * odd.z0),
        per_conductor(even.gamma / even.z0, odd.gamma / odd.z0),
    )
    chain = expm(np.block([[0 * z, z], [y, 0 * z]]) * 255 * UM)
    a, b, c, d = chain[:2, :2], chain[:2, 2:], chain[2:, :2], chain[2:, 2:]
    inverse = np.linalg.inv(c)
    impedance = np.block([[a @ inverse, a @ inverse @ d - b], [inverse, inverse @ d]])
    expected = (impedance - 50 * np.eye(4)) @ np.linalg.inv(impedance + 50 * np.eye(4))
    np.testing.assert_allclose(prediction.network(255 * UM).s[0], expected, atol=1e-9)


def test_a_dense_sweep_is_passive_and_independent_of_its_other_points():
    f = np.geomspace(1e6, 500e9, 3000)
    prediction = predict(geometry(), f)
    assert np.linalg.svd(prediction.s(2e-3), compute_uv=False).max() < 1
    assert predict(geometry(), f[2500]).lines["even"].gamma == approx(prediction.lines["even"].gamma[2500], rel=1e-12)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"strips": {"width": 2}}, "strips.width: the length 2 needs a unit"),
        ({"strips": {"widht": "2um"}}, "strips.widht: unknown key; did you mean 'width'"),
        ({"strips": {"gap": "-2um"}}, "strips.gap: should be greater than"),
        ({"strips": {"gap": "20m"}}, "strips.gap: .*check the unit"),
        ({"shield": {"cut_width": "50um"}}, "shield.cut_width: the cut ends"),
        ({"kind": "s-cpw"}, "strips.spacing"),
        ({"dielectric": {"permittivity": 0.5}}, "dielectric.permittivity"),
        ({"dielectric": {"permittivity": True}}, "dielectric.permittivity"),
    ],
)
def test_an_impossible_geometry_names_its_dimension(changes, words):
    with pytest.raises(InputError, match=f"g.toml: {words}"):
        geometry(**changes)


def test_outside_its_validity_the_model_warns():
    assert not predict(geometry(), [120e9]).warnings
    sparse = geometry(strips={"gap": "150um"}, shield={"ribbon_gap": "15um"})
    assert len(predict(sparse, [900e9]).warnings) == 4
    (warning,) = predict(geometry(shield={"ribbon_gap": "8um", "leakage": False}), [60e9]).warnings
    assert "remove shield.leakage = false" in warning


@pytest.mark.parametrize(("f", "thickness"), [(1e8, None), (1e10, None), (1e11, None), (1e8, "50um"), (1e10, "50um")])
@pytest.mark.parametrize("depth", ["0um", "2um"])
def test_lossy_silicon_matches_finite_elements(f, thickness, depth):
    substrate = {"depth": depth, "permittivity": 11.9, "conductivity": 8} | (
        {"thickness": thickness} if thickness else {}
    )
    strips = {"width": "10um", "gap": "6um", "ground_width": "20um", "thickness": "2um", "conductivity": 3e7}
    dielectric = {"permittivity": 4.1, "loss_tangent": 0.01, "stated_at": f, "cover": "1um"}
    line = build_geometry({"kind": "cpw", "strips": strips, "dielectric": dielectric, "substrate": substrate}, "g")
    stack, omega = layers(line), 2 * np.pi * f
    lossy = [each + 8 / (1j * omega * epsilon_0) * (each == 11.9) for each in stack.permittivities]
    matrix = finite_element_capacitance(solids(line)[0], Layers(stack.heights, tuple(lossy)), odd=False)
    ours, theirs = solve_electric(line).modes["line"].admittance(np.array([f]))[0], 2j * omega * matrix[0, 0]
    assert ours.imag == approx(theirs.imag, rel=0.01) and ours.real == approx(theirs.real, rel=0.015)


@pytest.mark.parametrize("permittivity", [1.0, 25.0, 300.0])
def test_a_film_matches_finite_elements(permittivity):
    line = geometry("wide", film={"permittivity": permittivity, "loss_tangent": 0.05})
    theirs = finite_element_capacitance(solids(line)[0], layers(line), odd=False)
    ours = solve_electric(line).modes["line"].charges.capacitance
    np.testing.assert_allclose(np.diag(ours), np.diag(theirs), rtol=0.01)


@pytest.mark.parametrize(
    ("width", "gap", "thickness"), [(0.6, 0.6, 0.64), (0.16, 0.64, 0.26), (0.2, 1.0, 0.04), (0.4, 3.5, 0.3)]
)
def test_leakage_matches_finite_elements_along_the_line(width, gap, thickness):
    """Half a period of the ribbons, 1 um under a plate."""
    sizes = {"ribbon_width": f"{width}um", "ribbon_gap": f"{gap}um", "thickness": f"{thickness}um", "distance": "1um"}
    near = np.geomspace(2e-4, 1, 60)
    z = np.unique(np.clip(width / 2 + np.concatenate([[0], 2 * near, -near]), 0, (width + gap) / 2))
    y = np.unique(np.clip(np.concatenate([y + np.concatenate([[0], near, -3 * near]) for y in (0, -thickness)]), -3, 1))
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(z, y), skfem.ElementQuad1())
    stiffness = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v))).assemble(basis)
    pz, py = basis.doflocs
    plate, ribbon = py == 1, (pz <= width / 2) & (py <= 0) & (py >= -thickness)
    volts = skfem.solve(*skfem.condense(stiffness, x=plate * 1.0, D=np.flatnonzero(plate | ribbon)))
    distance = (width + gap) / 2 / (volts @ stiffness @ volts)
    assert 1 + recess(geometry("wide", shield=sizes)) / UM == approx(distance, rel=0.002)


def test_ribbon_inductance_matches_the_field_of_a_slow_sheet():
    """A sheet whose current has no divergence stores |Jz|^2 sqrt(k^2 + beta^2) / k^2 at each wavenumber k across it."""
    strips = {"width": "1um", "gap": "99um", "ground_width": "1um", "thickness": "0.2um"}
    shunt = solve_electric(geometry("wide", strips=strips, shield={"distance": "0.05um", "leakage": False})).modes[
        "line"
    ]
    k, beta = np.geomspace(1, 1e7, 200_000), 300.0
    spectrum = (1 - np.cos(k * 100 * UM)) ** 2
    extra = mu_0 / (2 * np.pi) * np.trapezoid(spectrum * (np.hypot(k, beta) - k) / k**2, k)
    assert shunt.inductance * beta**2 == approx(extra, rel=0.01)


def test_substrate_eddy_loss_matches_the_vector_potential_of_thin_wires():
    strips = {"width": "0.5um", "gap": "39.5um", "ground_width": "0.5um", "thickness": "0.5um"}
    substrate = {"depth": "7.55um", "permittivity": 11.9, "conductivity": 2, "thickness": "200um"}
    x, y = np.linspace(-1500, 1500, 3001)[:, None], np.linspace(10, 210, 401)
    potential = sum(amps * np.log(np.hypot(x - at, y)) for at, amps in ((0, 1), (40, -0.5), (-40, -0.5)))
    integral = np.trapezoid(np.trapezoid(potential**2, y), x[:, 0]) * (UM * mu_0 / (2 * np.pi)) ** 2
    found = solve_series(geometry("wide", strips=strips, substrate=substrate), np.array([1e10]))["line"].substrate
    assert found.real[0] == approx(2 * (2 * np.pi * 1e10) ** 2 * integral, rel=0.01)


def test_the_loss_budget_adds_up_and_names_each_cause():
    plain, f = geometry(), np.geomspace(1e8, 300e9, 200)
    causes = {
        "roughness": {"strips.roughness": 0.1 * UM},
        "dielectric": {"dielectric.loss_tangent": 0.01},
        "substrate_conduction": {
            "substrate.depth": 4 * UM,
            "substrate.permittivity": 11.9,
            "substrate.conductivity": 8,
        },
    }
    for cause, changes in causes.items():
        prediction = predict(plain.changed(changes), f)
        for mode, budget in prediction.loss_budget().items():
            np.testing.assert_allclose(sum(budget.values()), prediction.lines[mode].loss_db_per_mm, rtol=1e-9)
            assert budget[cause].min() > 0 and not predict(plain, f).loss_budget()[mode][cause].any()


def test_a_draft_is_close_to_the_full_model():
    for name, f in (("coupler", 185e9), ("wide", 5e9), ("narrow", 60e9)):
        for mode, full in predict(geometry(name), [f]).lines.items():
            quick = solve(geometry(name), [f], draft(f)).lines[mode]
            np.testing.assert_allclose([quick.z0, quick.gamma], [full.z0, full.gamma], rtol=5e-3)
            assert quick.loss_db_per_mm == approx(full.loss_db_per_mm, rel=0.04)


@pytest.mark.parametrize(("name", "cut"), [("wide", "none"), *(("coupler", cut) for cut in ("none", "center", "side"))])
def test_the_closed_forms_are_within_ten_percent_of_the_solver_in_their_range(name, cut):
    random, base = (
        np.random.default_rng(4),
        geometry(name, shield={"cut": cut, "cut_width": "2um", "cut_offset": "2um"}),
    )
    for _ in range(25):
        height = random.uniform(0.4, 6) * UM
        sizes = {
            key: np.ceil(height * (low + (high - low) * random.beta(0.5, 0.8)) * 1e9) / 1e9
            for key, (low, high) in (closed_form.RANGE | closed_form.RANGE_WITH_CUT.get(cut, {})).items()
            if base.value(key) is not None
        }
        sizes |= {"shield.distance": height, "strips.gap": (height + sizes["strips.thickness"]) * random.uniform(3, 20)}
        line = base.changed(sizes | {"shield.ribbon_gap": height / 2})
        closed = solve(line.model_copy(update={"engine": "closed-form"}), [1e9], draft(1e9))
        assert not closed.warnings
        field = solve(line, [1e9], draft(1e9))
        assert closed.elements()["circuit"]["c"] == approx(field.elements()["circuit"]["c"], rel=0.1)


def test_the_closed_forms_warn_outside_their_range():
    assert not predict(geometry(engine="closed-form"), [120e9]).warnings
    (warning,) = predict(geometry(engine="closed-form", strips={"spacing": "0.2um"}), [120e9]).warnings
    assert "strips.spacing from 0.5 to 1.25 times shield.distance" in warning


@pytest.mark.parametrize(
    ("permittivity", "depth", "substrate", "tolerance"),
    [(4.1, 0.05, 1e4, 0.01), (4.1, 0.3, 1e4, 0.01), (300, 0.1, 9.8, 0.02), (1000, 0.1, 9.8, 0.02), (25, 0.1, 1, 0.02)],
)
def test_thin_layers_of_high_contrast_match_finite_elements(permittivity, depth, substrate, tolerance):
    strips = {"width": "50um", "gap": "30um", "ground_width": "200um", "thickness": "1um", "conductivity": 3e7}
    content = {"kind": "cpw", "strips": strips, "dielectric": {"permittivity": permittivity, "cover": "none"}}
    line = build_geometry(content | {"substrate": {"depth": f"{depth}um", "permittivity": substrate}}, "g")
    theirs = 2 * finite_element_capacitance(solids(line)[0], layers(line), odd=False)[0, 0].real
    assert solve_electric(line).modes["line"].capacitance == approx(theirs, rel=tolerance)


def test_eddy_loss_levels_off_in_thick_ribbons_and_says_so():
    prediction = predict(geometry("wide", shield={"ribbon_width": "5um", "thickness": "1um"}), [60e9, 600e9])
    resistance, inductance, *_ = prediction.lines["line"].rlgc
    assert resistance[0] < np.pi * 60e9 * inductance[0]
    low, high = prediction.elements()["circuit"]["r_eddy"]["line"]
    assert 10**0.5 < high / low < 10  # towards a skin's root of frequency, where weak eddy currents give 100
    assert any("a few skin depths" in each for each in prediction.warnings)
