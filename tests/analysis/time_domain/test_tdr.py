import json

import numpy as np
import pytest
import skrf
from scipy.special import ndtr
from support import approx, complexes, station, station_json
from synthetic import C0, network

from analysis import InputError, read_network
from analysis.formats.touchstone_writer import format_network
from analysis.lines.modes import join_modes
from analysis.time_domain.options import TdrOptions
from analysis.time_domain.spectrum import make_spectrum
from analysis.time_domain.tdr import profile_from_network, profile_from_step
from analysis.time_domain.waveform import Waveform
from models.geometry.geometry import build_geometry
from models.solver.engines import predict

PS = 1e-12
STAIRS = (50, 100, 50, 30, 50)
SECTION = 150 * PS  # round trip
EDGES = {  # each rises from 10 to 90 % in 1
    "gaussian": lambda t: ndtr(t * 2.5631),
    "linear": lambda t: np.clip(t * 0.8 + 0.5, 0, 1),
    "one-pole": lambda t: -np.expm1(-np.maximum(t * np.log(9) + np.log(2), 0)),
    "ringing": lambda t: np.where(
        t > -0.7, 1 - np.exp(-(t + 0.7)) * (np.cos(1.6 * (t + 0.7)) + np.sin(1.6 * (t + 0.7)) / 1.6), 0
    ),
}


def looking_into(f, impedances=STAIRS, section=SECTION, load=50, series=1, shunt=1):
    """S11 by the impedance transformation of each line in turn. `series` and `shunt` multiply jwL and jwC."""
    z, tanh = load, np.tanh(1j * np.pi * f * section * np.sqrt(series) * np.sqrt(shunt))
    for own in np.array(impedances[::-1]):
        own = own * np.sqrt(series) / np.sqrt(shunt)
        z = own * (z + own * tanh) / (own + z * tanh)
    return (z - 50) / (z + 50)


def one_port(f, s11):
    return network(f, s11[:, None, None])


def bounces(impedances, load, count=40):
    """The echoes at each multiple of a section's round trip, from a bounce diagram."""
    z = np.array([50, *impedances, load], dtype=float)
    r = np.diff(z) / (z[1:] + z[:-1])
    arriving, returning, echoes = np.eye(len(r))[0], np.zeros(len(r)), []
    for _ in range(2 * count):
        onward, back = (1 + r) * arriving - r * returning, r * arriving + (1 - r) * returning
        echoes.append(back[0])
        arriving, returning = np.append(0, onward[:-1]), np.append(back[1:], 0)
    return echoes[::2]


def recorded(impedances=STAIRS, load=50, edge="gaussian", noise=0.0, seed=0, interval=PS, cable=0.0, height=0.2):
    """A 20 ps step at 200 ps. A `cable` delays the echoes and slows their edge to 30 ps."""
    time = np.arange(0, 1200 * PS + cable, interval) - 200 * PS
    volts = EDGES[edge](time / (20 * PS)) + np.random.default_rng(seed).normal(0, noise, len(time))
    for number, echo in enumerate(bounces(impedances, load)):
        volts += echo * EDGES[edge]((time - cable - number * SECTION) / ((30 if cable else 20) * PS))
    return Waveform(height * volts + 0.003, 0.0, interval)


def error(profile, impedances=STAIRS, section=SECTION, guard=30 * PS, key="z_ohm"):
    """Relative and rms, away from the edges."""
    place = profile.time_s / section
    away = (np.abs(place - np.rint(place)) * section > guard) & (place > 0) & (place < len(impedances))
    assert place[-1] > len(impedances) - 0.7
    return np.sqrt(np.mean((getattr(profile, key)[away] / np.array(impedances)[place[away].astype(int)] - 1) ** 2))


def saved(path, waveform):
    np.savetxt(path, np.transpose([waveform.time_s, waveform.volts]), delimiter=",", header="Time,CH1", comments="")
    return path


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("interval", [0.2 * PS, PS, 4 * PS])
def test_one_percent_of_noise_leaves_under_two_percent_of_error(edge, interval):
    for seed in range(5):
        profile = profile_from_step(recorded(edge=edge, noise=0.01, seed=seed, interval=interval))
        assert error(profile) < 0.02
        assert error(profile, key="apparent_ohm") > 0.04


@pytest.mark.parametrize("edge", EDGES)
@pytest.mark.parametrize("height", [0.2, -0.2])
def test_the_real_edge_and_multiple_reflections_are_removed(edge, height):
    profile = profile_from_step(recorded(edge=edge, height=height), TdrOptions(rise="25ps"))
    assert error(profile) < 0.006 and len(profile.warnings) == (edge == "ringing")
    # The first step of 1/3 shows the stated resolution.
    near = profile.time_s < 1.5 * SECTION
    low, high = np.interp([0.1 / 3, 0.9 / 3], np.maximum.accumulate(profile.rho[near]), profile.time_s[near])
    assert high - low == approx(profile.resolution_s, rel=0.03) and profile.resolution_s == approx(25 * PS, rel=0.1)


@pytest.mark.parametrize("kinds", ["open", "short", "open short", "open load", "short load", "open short load"])
def test_references_move_the_plane_and_remove_the_cable(kinds):
    loads, cable = {"open": 1e12, "short": 1e-9, "load": 50}, 500 * PS
    references = {kind: recorded((), loads[kind], cable=cable, noise=0.003, seed=len(kind)) for kind in kinds.split()}
    profile = profile_from_step(recorded(cable=cable, noise=0.003), references=references)
    assert error(profile, guard=45 * PS) < 0.012 and not profile.warnings
    assert np.interp(1 / 6, profile.rho[:70], profile.time_s[:70]) == approx(SECTION, abs=1.5 * PS)


def test_a_load_takes_off_the_instruments_own_echo():
    def with_echo(step):
        return Waveform(step.volts + 0.01 * ndtr((step.time_s - 420 * PS) / (10 * PS)), 0.0, step.interval_s)

    step, load = with_echo(recorded()), with_echo(recorded(()))
    assert error(profile_from_step(step, references={"load": load})) < 0.006 < 0.05 < error(profile_from_step(step))


def test_a_record_without_its_incident_edge():
    def late(step):
        return Waveform(step.volts[300:], 0.0, PS)

    step = late(recorded(cable=300 * PS))
    assert (
        error(profile_from_step(step, references={"open": late(recorded((), 1e12, cable=300 * PS))}), guard=45 * PS)
        < 0.01
    )
    assert "give the incident step's amplitude" in " ".join(profile_from_step(step).warnings)
    stated = profile_from_step(Waveform(recorded().volts[260:], 0.0, PS), TdrOptions(amplitude="200mV", rise="20ps"))
    assert np.interp(np.array([165, 315, 465]) * PS, stated.time_s, stated.z_ohm) == approx([100, 50, 30], rel=0.01)


def test_wrong_references_are_refused():
    step, short, load = (recorded(z, end, cable=400 * PS) for z, end in ((STAIRS, 50), ((), 1e-9), ((), 50)))
    for references, words in [
        ({"open": short}, "wrong sign"),
        ({"open": short, "load": load}, "wrong sign"),
        ({"open": load}, "no echo"),
        ({"load": recorded(())}, "timebase"),
    ]:
        with pytest.raises(InputError, match=words):
            profile_from_step(step, references=references)
    with pytest.raises(InputError, match="no step"):
        profile_from_step(Waveform(np.random.default_rng(0).normal(size=500), 0.0, PS))


def test_a_reflection_on_the_heels_of_the_edge_is_warned_of():
    time = np.arange(-200, 600) * PS
    volts = ndtr(time / (8 * PS)) + 0.3 * ndtr((time - 45 * PS) / (8 * PS)) - 0.4 * ndtr((time - 85 * PS) / (8 * PS))
    assert "does not settle" in profile_from_step(Waveform(volts, 0.0, PS)).warnings[0]
    slight = profile_from_step(Waveform(ndtr(time / (8 * PS)) + 0.03 * ndtr((time - 60 * PS) / (8 * PS)), 0.0, PS))
    assert "shoulder" in slight.warnings[0] and slight.blind_s > 60 * PS


def test_holes_are_bridged_aloud_and_clipping_ends_the_profile():
    volts = recorded().volts
    volts[::37] = np.nan
    holed = profile_from_step(Waveform(volts, 0.0, PS))
    assert error(holed) < 0.006 and "33 missing samples" in holed.warnings[0]
    clipped = profile_from_step(Waveform(np.where(volts > 0.25, np.nan, volts), 0.0, PS))
    assert clipped.time_s[-1] < SECTION and "ends there" in clipped.warnings[0]
    assert clipped.z_ohm == approx(50, rel=0.01)
    volts[195:210] = np.nan
    with pytest.raises(InputError, match="in the incident edge"):
        profile_from_step(Waveform(volts, 0.0, PS))


GRIDS = {
    "from DC": np.linspace(0, 50e9, 501),
    "harmonic": np.linspace(0.1e9, 50e9, 500),
    "offset": np.linspace(0.03e9, 50e9, 401),
    "from 300 kHz": np.linspace(3e5, 50e9, 401),
    "with a gap": np.linspace(0.4e9, 50e9, 497),
    "logarithmic": np.geomspace(1e7, 50e9, 1601),
    "segmented": np.concatenate([np.arange(0.01e9, 1e9, 0.01e9), np.arange(1e9, 50.1e9, 0.2e9)]),
    "random": np.sort(np.random.default_rng(1).uniform(0, 50e9, 2000)),
}


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize(("noise", "limit"), [(0, 0.006), (0.01, 0.02)])
def test_any_grid_gives_the_profile(grid, noise, limit):
    f = GRIDS[grid]
    for seed in range(3 if noise else 1):
        scatter = np.random.default_rng(seed).normal(0, noise / np.sqrt(2), (len(f), 2)) @ [1, 1j]
        profile = profile_from_network(one_port(f, looking_into(f + 1e-3) + scatter), TdrOptions(stop="750ps"))
        assert error(profile) < limit
        assert all(noise and "extrapolated" in text for text in profile.warnings)
        assert profile.resolution_s == approx(20 * PS, rel=0.02)


@pytest.mark.parametrize(("start", "limit"), [(1e9, 0.01), (10e9, 0.03)])
def test_a_short_noisy_line_with_a_loss_tangent_that_is_not_causal(start, limit):
    f = np.arange(start, 145.1e9, 0.5e9)
    noise = np.random.default_rng(0).normal(0, 1e-3, (len(f), 2)) @ [1, 1j]
    profile = profile_from_network(one_port(f, looking_into(f, (35,), 25 * PS, shunt=1 - 0.02j) + noise))
    assert np.interp([12.5 * PS, 45 * PS], profile.time_s, profile.z_ohm) == approx([35, 50], rel=limit)
    assert profile.time_s[-1] < 200 * PS
    assert ["extrapolated" in text for text in profile.warnings] == [True] * (start > 1e9)


@pytest.mark.parametrize(("load", "end"), [(1e12, "open"), (1e-9, "short")])
@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_open_or_short_ends_the_profile(load, end, noise):
    f = GRIDS["harmonic"]
    swept = one_port(f, looking_into(f, load=load) + np.random.default_rng(0).normal(0, noise, len(f)))
    for profile in (profile_from_network(swept), profile_from_step(recorded(load=load, noise=noise))):
        assert profile.end == end and profile.end_s == approx(5 * SECTION, abs=4 * PS)
        assert error(profile) < 0.02 and profile.z_ohm.min() > 3 and profile.z_ohm.max() < 750
        assert 28 < profile.figures["z_min_ohm"] < profile.figures["z_max_ohm"] < 104


def test_aliased_and_non_causal_data_are_warned_of():
    coarse, f = np.linspace(1.5e9, 60e9, 40), GRIDS["harmonic"]
    early = looking_into(f) * np.exp(2j * np.pi * f * 300 * PS)
    for swept in (one_port(coarse, looking_into(coarse)), one_port(f, early)):
        assert "before it is sent" in " ".join(profile_from_network(swept).warnings)
    assert "extrapolated" in profile_from_network(one_port(f[60:], looking_into(f[60:]))).warnings[0]
    assert "rings" in profile_from_network(one_port(f, looking_into(f)), TdrOptions(rise="10ps")).warnings[0]
    with pytest.raises(InputError, match="too far from DC"):
        profile_from_network(one_port(f[300:], early[300:]))


def test_a_long_delay_is_interpolated_between_coarse_points():
    f, between = np.linspace(0.1e9, 20e9, 200), np.linspace(0, 19e9, 777)

    def cable(f):
        return np.exp(-2j * np.pi * f * 6.3e-9) / (1 + 1j * f / 8e9)

    assert np.abs(make_spectrum(f, cable(f), "cable").at(between) - cable(between)).max() < 1e-3


@pytest.mark.parametrize("kind", ["skin", "dielectric", "resistive"])
def test_a_known_loss_is_compensated(kind):
    f, tangent = np.linspace(0.02e9, 50e9, 2500), 0.03
    s = 1j * f / 10e9
    # Djordjevic and Sarkar's dielectric, which is not the law that the compensation assumes.
    factors = {
        "skin": {"series": 1 + tangent * (1 + 1j) * np.sqrt(f / 10e9) / s},
        "dielectric": {"shunt": 1 - 2 * tangent / np.pi * np.log((1e3 + 1j * f) / 10e9)},
        "resistive": {"series": 1 + tangent / s},
    }[kind]
    loss = 8.686 * tangent / 2 * 2 * np.pi * 10e9 * 2 / C0
    swept = one_port(f, looking_into(f, **factors))
    options = TdrOptions(loss=f"{loss}dB/m", loss_at="10GHz", loss_kind=kind, eps_eff=4, stop="730ps")
    plain, compensated = profile_from_network(swept), profile_from_network(swept, options)
    assert error(compensated) < 0.01 and error(plain) > 4 * error(compensated)
    assert compensated.distance_m == approx(compensated.time_s * C0 / 4)


def test_a_gate_keeps_one_echo_and_the_true_impedances(here):
    f = GRIDS["harmonic"]
    (here / "stairs.s1p").write_text(format_network(one_port(f, looking_into(f))))
    first = station_json("tdr", "stairs.s1p", "--gate", "80ps", "220ps", "--out", "gated.s1p")
    gated = read_network("gated.s1p")
    assert gated.f[-1] > 35e9 and np.abs(gated.s[:, 0, 0] - np.exp(-2j * np.pi * gated.f * SECTION) / 3).max() < 0.01
    assert complexes(first["gated"]["s"]) == approx(gated.s)
    later = station_json("tdr", "stairs.s1p", "--gate", "480ps", "570ps")
    assert later["z_mean_ohm"] == approx(30, rel=0.005) and later["time_s"][0] >= 480 * PS


def test_a_pair_has_a_differential_and_a_common_profile(here):
    f = GRIDS["harmonic"]
    medium = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(f, unit="Hz"), z0_port=50, gamma=2j * np.pi * f / C0)
    even, odd = (medium.line(0.03, "m", z0=z).s for z in (70, 40))
    (here / "pair.s4p").write_text(format_network(network(f, join_modes(even, odd))))
    for mode, port, expected in [("differential", 1, 80), ("differential", 3, 80), ("common", 1, 35)]:
        found = station_json("tdr", "pair.s4p", "--mode", mode, "--port", port)
        assert np.interp(100 * PS, found["time_s"], found["z_ohm"]) == approx(expected, rel=2e-3)
    assert "no port 5" in station("tdr", "pair.s4p", "--port", 5, status=2).stderr
    step = recorded()
    np.savetxt("pair.csv", np.transpose([step.time_s, step.volts, -step.volts]), delimiter=",")
    found = station_json("tdr", "pair.csv", "--channel", 1, "--minus", 2, "--mode", "differential")
    assert np.interp(1.5 * SECTION, found["time_s"], found["z_ohm"]) == approx(200, rel=0.005)


def test_transforms_agree_with_metas_vna_tools(shared):
    references = sorted((shared / "data/tdr-metas-reference").glob("*.csv"))
    assert len(references) == 8
    for reference in references:
        stem, _, kind = reference.stem.replace("band_pass_impulse", "low_pass_band-pass").partition("_low_pass_")
        found = station_json("tdr", reference.with_name(f"{stem}.s1p"), "--transform", kind)
        time_ps, values = np.loadtxt(reference, delimiter=";", skiprows=1).T
        assert np.array(found["time_s"]) / PS == approx(time_ps, abs=1e-5)
        assert found["response"] == approx(values, abs=1e-6)


def microstrip(width_mm, permittivity):
    metal = {"thickness": "50um", "conductivity": 5.8e7}
    content = {
        "kind": "microstrip",
        "strips": metal | {"width": f"{width_mm}mm"},
        "plane": metal | {"distance": "1.5mm"},
        "dielectric": {"permittivity": permittivity, "loss_tangent": 0.017, "cover": "none"},
    }
    return predict(build_geometry(content, "board.toml"), [1e9]).lines["line"]


def test_the_sections_of_a_stepped_microstrip_match_our_model(shared):
    folder = shared / "data/tdr-microstrip-fr4"
    expected, stepped = (
        json.loads((folder / "expected.json").read_text()),
        read_network(folder / "P1-MSL_Stepped_140-P2.s2p"),
    )
    # The board's permittivity comes from the measured delay of the plain lines, and not from any impedance.
    permittivity = np.interp(
        expected["eps_eff"][1], [microstrip(3, each).eps_eff[0] for each in (4.2, 4.8)], (4.2, 4.8)
    )
    feed, wide, narrow = (microstrip(width, permittivity).z0.real[0] for width in (3, 8, 1))
    profile = profile_from_network(stepped)
    assert not profile.warnings
    times = np.array(expected["tdr_round_trip_ns"]) * 1e-9
    assert np.interp(times, profile.time_s, profile.apparent_ohm) == approx(expected["tdr_ohm_Stepped_140"], rel=0.025)
    loss = {"loss": "0.0028dB/mm", "loss_at": "1GHz", "loss_kind": "dielectric", "eps_eff": 3.36}
    for port in (1, 2):
        peeled = profile_from_network(stepped, TdrOptions(port=port, stop="2ns", **loss))
        first = peeled.z_ohm[(peeled.time_s > 0.25e-9) & (peeled.time_s < 0.55e-9)].mean()
        found = [first, peeled.figures["z_min_ohm"], peeled.figures["z_max_ohm"]]
        assert found == approx([feed, wide, narrow], rel=0.05)
    assert np.nanmax(profile.apparent_ohm) < 0.85 * narrow


def test_the_command_prints_draws_and_writes(here):
    saved("step.csv", recorded(cable=300 * PS))
    saved("short.csv", recorded((), 1e-9, cable=300 * PS))
    arguments = ("tdr", "step.csv", "--short", "short.csv", "--eps-eff", 4, "--plot", "z.svg", "--out", "z.csv")
    assert "The resolution is 37." in station(*arguments).stdout and "Distance (mm)" in (here / "z.svg").read_text()
    table = np.genfromtxt("z.csv", delimiter=",", names=True)
    assert np.interp(1.5 * SECTION * C0 / 4, table["distance_m"], table["z_ohm"]) == approx(100, rel=0.005)
    assert "--force" in station(*arguments, status=2).stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--rise", "20"], "needs a unit"),
        (["--rise", "2ps"], "cannot be sharpened"),
        (["--gate", "2ns", "1ns"], "open before"),
        (["--gate", "5ns", "6ns"], "leaves no profile"),
        (["--loss", "1dB/mm"], "eps_eff"),
        (["--port", "2"], "leave out --port"),
        (["--plot", "z.txt"], "must end in"),
        (["--out", "step.csv"], "never overwritten"),
    ],
)
def test_bad_options_name_their_fix(here, options, words):
    assert words in station("tdr", saved("step.csv", recorded()), *options, status=2).stderr
