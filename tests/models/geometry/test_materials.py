"""Conformal coatings, a chuck and causal losses, against finite elements, a measured line and causality itself."""

import numpy as np
import pytest
import skfem
from scipy.constants import epsilon_0
from skfem.helpers import dot, grad
from support import approx

from analysis import extract_lines, read_network
from models import predict, read_geometry
from models.geometry.blocks import dielectric_blocks
from models.geometry.geometry import build_geometry
from models.solver.accuracy import Accuracy, draft
from models.solver.causal import causal_reactance
from models.solver.closed_form import outside_range
from models.solver.cross_section import solids
from models.solver.prediction import solve
from models.solver.series import solve_series
from models.solver.shunt import solve_electric

UM = 1e-6
METAL = {"thickness": "3um", "conductivity": 3e7}
COATED = {"cover": "1.5um", "side_cover": "0.6um", "passivation_thickness": "0.4um", "passivation_permittivity": 6.6}
SILICON = {"depth": "2um", "permittivity": 11.9, "conductivity": 8, "thickness": "20um", "chuck": True}


def cpw(dielectric, **tables):
    strips = {"width": "10um", "gap": "6um", "ground_width": "20um"} | METAL
    return build_geometry(
        {"kind": "cpw", "strips": strips, "dielectric": {"permittivity": 4.1} | dielectric} | tables, "g"
    )


def pair(spacing, dielectric, **tables):
    content = {
        "kind": "coupled-microstrip",
        "strips": {"width": "4um", "spacing": f"{spacing}um"} | METAL,
        "plane": {"distance": "4um", "width": "60um"} | METAL,
        "dielectric": {"permittivity": 4.1} | COATED | dielectric,
    }
    return build_geometry(content | tables, "g")


def graded_axis(marks):
    marks = np.unique(np.round(np.array([mark for mark in marks if np.isfinite(mark)]) / UM, 6))
    shares = np.array([0, 0.005, 0.04, 0.2, 0.5, 0.8, 0.96, 0.995])
    between = marks[:-1, None] + np.diff(marks)[:, None] * shares
    outside = np.geomspace(0.03, 3000, 11)
    return np.concatenate([marks[0] - outside[::-1], between.ravel(), marks[-1:], marks[-1] + outside])


def finite_element_capacitance(line, f_hz, odd=False):
    """Of the signal metal at x >= 0, from the blocks as they are drawn. A chuck floats."""
    blocks, (metals, nets) = dielectric_blocks(line), solids(line)
    x = graded_axis([0, *(edge for each in (*blocks, *metals) for edge in (each.left, each.right))])
    y = graded_axis([edge for each in (*blocks, *metals) for edge in (each.bottom, each.top)])
    basis = skfem.Basis(skfem.MeshQuad.init_tensor(x[x >= 0], y), skfem.ElementQuad2())

    def within(shape, x, y, slack=0.0):
        return (
            (shape.left - slack <= x)
            & (x <= shape.right + slack)
            & (shape.bottom - slack <= y)
            & (y <= shape.top + slack)
        )

    points = np.array(basis.global_coordinates()) * UM
    permittivity = np.ones(points.shape[1:], dtype=complex)
    for block in blocks:
        conduction = getattr(block.material, "conductivity", 0) / (2j * np.pi * f_hz * epsilon_0)
        permittivity[within(block, *points)] = block.material.permittivity_at(f_hz) + conduction
    stiffness = skfem.BilinearForm(lambda u, v, _: permittivity * dot(grad(u), grad(v)), dtype=complex).assemble(basis)

    px, py = basis.doflocs * UM
    inside = [within(metal, px, py, slack=1e-12) for metal in metals]
    driven = [inside[nets.index(0)]]
    if line.value("substrate.chuck"):
        driven.append(py <= blocks[-1].bottom + 1e-12)
    fixed = np.flatnonzero(np.any(inside + driven, axis=0) | (odd & (px == 0)))
    volts = [skfem.solve(*skfem.condense(stiffness, x=each + 0j, D=fixed)) for each in driven]
    matrix = epsilon_0 * np.array([[first @ stiffness @ second for first in volts] for second in volts])
    return matrix[0, 0] if odd else 1 / np.linalg.inv(matrix)[0, 0]


def capacitance(line, f_hz, mode):
    shunt = solve_electric(line).modes[mode]
    return shunt.admittance(np.array([f_hz]))[0] / (2j * np.pi * f_hz * shunt.mode.halves)


@pytest.mark.parametrize(
    ("spacing", "dielectric", "mode"),
    [
        (3, {}, "odd"),  # air between the ridges
        (1.6, {}, "odd"),  # only the passivation has merged
        pytest.param(3, {}, "even", marks=pytest.mark.slow),
        pytest.param(1, {}, "odd", marks=pytest.mark.slow),
        pytest.param(2.02, {"step": "1um"}, "odd", marks=pytest.mark.slow),
        pytest.param(
            2, {"cover": "0um", "side_cover": "0um", "passivation_permittivity": 25}, "odd", marks=pytest.mark.slow
        ),
    ],
)
def test_a_conformal_coating_matches_finite_elements(spacing, dielectric, mode):
    line = pair(spacing, dielectric)
    assert capacitance(line, 1e10, mode) == approx(finite_element_capacitance(line, 1e10, mode == "odd"), rel=5e-3)


def test_a_coating_that_ends_on_a_film_matches_finite_elements():
    line = pair(4, {"step": "4.5um"}, film={"permittivity": 9})
    assert capacitance(line, 1e10, "odd") == approx(finite_element_capacitance(line, 1e10, odd=True), rel=5e-3)


@pytest.mark.parametrize("spacing", [1.2, 2.0])
def test_ridges_merge_without_a_jump(spacing):
    merged, touching, apart = (capacitance(pair(spacing + nudge, {}), 1e10, "odd") for nudge in (-1e-5, 0, 1e-5))
    assert [merged, apart] == approx([touching, touching], rel=2e-4)


def test_the_foundrys_measured_microstrip_needs_its_conformal_coating(shared):
    folder = shared / "data/microstrip-ihp-measured"
    measured = extract_lines([read_network(folder / "LINE_880_corrected.S2P")], [880e-6])["line"]
    eps_eff = np.interp(60e9, measured.f_hz, measured.eps_eff)
    line = read_geometry(folder / "line.toml")
    conformal, flat = (predict(each, 60e9) for each in (line, line.changed({"dielectric.step": 0.0})))
    assert conformal.lines["line"].eps_eff[0] == approx(eps_eff, rel=0.02) and not conformal.warnings
    assert flat.lines["line"].eps_eff[0] > 1.04 * eps_eff


@pytest.mark.parametrize("f_hz", [1e6, 1e10, pytest.param(3e11, marks=pytest.mark.slow)])
def test_lossy_layers_on_a_chuck_match_finite_elements(f_hz):
    line = cpw(
        {"cover": "1um", "loss_tangent": 0.1, "stated_at": "1GHz"},
        substrate=SILICON | {"loss_tangent": 0.02, "thickness": "8um"},
    )
    ours, theirs = capacitance(line, f_hz, "line"), finite_element_capacitance(line, f_hz)
    assert [ours.real, ours.imag] == approx([theirs.real, theirs.imag], rel=5e-3)


@pytest.mark.parametrize("engine", ["solver", "closed-form"])
@pytest.mark.parametrize("loss_tangent", [0.03, *(pytest.param(each, marks=pytest.mark.slow) for each in (1e-4, 0.3))])
def test_a_drifting_permittivity_is_as_if_it_were_stated_at_each_frequency(engine, loss_tangent):
    shield = {"distance": "2um", "ribbon_width": "1um", "ribbon_gap": "1um", "leakage": False} | METAL
    film = {"permittivity": 30, "loss_tangent": loss_tangent}
    line = cpw({"cover": "1um", "loss_tangent": 0.01}, kind="s-cpw", engine=engine, shield=shield, film=film)
    for f_hz in (1.0, 3e11):
        restated = {
            f"{name}.permittivity": getattr(line, name).permittivity_at(f_hz).real for name in ("film", "dielectric")
        }
        exact = solve_electric(line.changed(restated), draft(1e9)).modes["line"].charges.capacitance[0, 0]
        ours = solve_electric(line, draft(1e9)).modes["line"].matrix(np.array([f_hz]))[0, 0, 0]
        assert [ours.real, ours.imag] == approx([exact.real, exact.imag], rel=3e-3)


def test_a_chuck_lowers_the_inductance_as_it_raises_the_capacitance_in_air():
    """In one dielectric, and with nearly perfect metal, the wave must keep the speed of light."""
    air = {"depth": "0um", "permittivity": 1, "thickness": "15um"}
    free, on_chuck = (
        predict(cpw({"permittivity": 1, "cover": "none"}, substrate=air | {"chuck": chuck}), 3e11).lines["line"]
        for chuck in (False, True)
    )
    assert on_chuck.z0.real[0] < 0.985 * free.z0.real[0]
    assert on_chuck.eps_eff[0] == approx(free.eps_eff[0], rel=2e-3)


def test_the_reactance_of_a_skin_and_of_a_coil_follow_from_their_resistance():
    f = np.geomspace(1e3, 1e12, 300)

    def impedance(f):
        return 5 + np.sqrt(1j * f / 1e7) + 300 / (1 + 1e9 / (1j * f))

    np.testing.assert_allclose(causal_reactance(lambda f: impedance(f).real, f), impedance(f).imag, rtol=3e-4)


def board(loss_tangent, roughness):
    copper = {"thickness": "18um", "conductivity": 5.8e7}
    content = {
        "kind": "stripline",
        "strips": {"width": "120um", "roughness": roughness} | copper,
        "plane": {"distance": "130um"} | copper,
        "dielectric": {"permittivity": 4, "loss_tangent": loss_tangent},
    }
    return build_geometry(content, "g")


@pytest.mark.parametrize(("loss_tangent", "roughness"), [(0.02, "0um"), (0, "1um")])
def test_nothing_arrives_before_the_wavefront(loss_tangent, roughness):
    """The impulse response of 0.6 m, whose loss leaves nothing at the top of the sweep."""
    f = np.arange(1, 8193) * 50e6
    gamma = solve(board(loss_tangent, roughness), f, Accuracy(refine=0.6)).lines["line"].gamma
    impulse = np.fft.irfft(np.append(1, np.exp(-0.6 * gamma)))
    front = int(0.6 * gamma[-1].imag / np.pi)  # the sample at which the top frequency arrives
    assert np.ptp(impulse[front - 200 : front - 5]) < 1e-3 * impulse.max()


@pytest.mark.slow
def test_roughness_has_the_same_reactance_in_a_draft():
    line, f = board(0, "1um"), np.array([2e9])
    full, quick = (solve_series(line, f, *accuracy)["line"].roughness for accuracy in ((), (draft(2e9),)))
    assert quick == approx(full, rel=0.04) and full.imag > full.real


def test_a_loss_tangent_that_cannot_hold_over_the_sweep_is_named():
    line = cpw({"cover": "1um", "loss_tangent": 0.2, "stated_at": "1kHz"})
    assert not solve(line, [1e7], draft(1e7)).warnings
    assert "dielectric.loss_tangent cannot hold up to 1 GHz" in solve(line, [1e9], draft(1e9)).warnings[0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dielectric.side_cover": 0.5 * UM}, "take the coating as flat"),
        ({"substrate.chuck": True}, "omit the chuck"),
        ({"shield.ribbon_gap": 7 * UM}, "need finer ribbons"),
    ],
)
def test_the_closed_forms_say_what_they_omit(changes, words):
    shield = {"distance": "2um", "ribbon_width": "1um", "ribbon_gap": "1um"} | METAL | {"thickness": "0.5um"}
    glass = {"depth": "2um", "permittivity": 5, "thickness": "100um"}
    line = cpw({"cover": "1um"}, kind="s-cpw", shield=shield, substrate=glass).changed({"strips.gap": 20 * UM})
    assert not list(outside_range(line))
    (warning,) = outside_range(line.changed(changes))
    assert words in warning
