"""Kits on either side of a check: idle receivers, banded sweeps, DC blocks, absurd definitions and flagged dummies."""

import kits
import numpy as np
import pytest
import skrf
from kits import MEDIA, THRU, F, W, cascade, ends, mirror
from synthetic import network, random_complex

import analysis
import station
from analysis import Definition, Doubt, InputError, Known, Reflect
from analysis.carried import with_doubts
from station.jobs.turned import with_turned_sweeps
from station.plans.kit import read_kit
from station.plans.sources import Sources

DEVICE = cascade(MEDIA.resistor(30).s, MEDIA.shunt_capacitor(25e-15).s)
FILLINGS = [1e-6, 3e-4, 5e-3, 0.5, "copies"]  # the level of the noise where port 2 would drive


def delayed(f, delay):
    return np.exp(-2j * np.pi * f * delay)[:, None, None] * np.array([[0, 1], [1, 0]])


def one_path_bench(filling):
    """A one-path kit on a bench that is smooth in frequency, with this in place of S12 and S22."""
    random = np.random.default_rng(2)
    left = 0.7 * delayed(F, 90e-12) + np.diag([0.05, 0.1])
    right = 0.5 * delayed(F, 70e-12) + np.diag([0.15, 0.03])

    def hide(s):
        raw = cascade(left, s, right) + 1e-6 * random_complex(random, *s.shape)
        idle = mirror(raw) if filling == "copies" else filling * random_complex(random, *s.shape)
        return np.where([True, False], raw, idle)

    standards = {"short": ends(0, 0), "open": ends(None, None), "load": ends(50, 50), "thru": THRU}
    kit = 'method = "one-path"\nreverse = "turned"\n' + "".join(f'{role} = "{role}.s2p"\n' for role in standards)
    return kits.Case(kit, {f"{role}.s2p": hide(s) for role, s in standards.items()}, hide)


@pytest.mark.parametrize("filling", FILLINGS)
def test_what_an_idle_receiver_reads_is_no_turned_round_sweep(here, filling):
    case = one_path_bench(filling)
    path = case.write()
    sweeps = [network(F, case.hide(s)) for s in (DEVICE, mirror(DEVICE))]
    files = Sources.from_disk(path)
    kit = read_kit(files, files.main)
    ((joined,),) = with_turned_sweeps(kit.chain, [[each] for each in sweeps], kit.networks)
    found = station.correct(path, joined)
    assert np.abs(found.networks[0].s - DEVICE).max() < 1e-4
    assert not found.doubts.any() and not found.warnings
    assert filling == 0.5 or not found.flagged[0].any()  # noise that is as loud as a signal raises the leakage floor
    assert with_turned_sweeps(kit.chain, [[joined], [joined]], kit.networks)[1][0] is joined

    known = [Known(kit.networks[use.name]) for role in case.files for use in kit.chain.tiers[0].having(role[:-4])]
    assert analysis.one_path(*known, reverse="turned").correct_with_doubts(sweeps[0])[1].all()


def test_a_signal_that_is_no_turned_round_sweep_is_refused(here):
    case = one_path_bench("copies")
    case.files = {name: s * [[1, 1], [1, 0]] for name, s in case.files.items()}
    with pytest.raises(InputError, match="neither empty nor its turned-round sweep"):
        station.correct(case.write())


def test_one_sweep_given_as_both_is_noticed(here):
    case = one_path_bench(1e-6)
    forward = network(F, case.hide(DEVICE))
    with pytest.raises(InputError, match="both the forward and the turned-round sweep"):
        analysis.both_ways(forward, forward)
    again = forward.copy()
    again.name = "saved again"
    assert "saved twice" in station.correct(case.write(), analysis.both_ways(forward, again)).warnings[0]


@pytest.mark.parametrize("filling", FILLINGS)
def test_solt_on_such_files_names_one_path(here, filling):
    case = one_path_bench(filling)
    case.kit = case.kit.replace('"one-path"\nreverse = "turned"', '"solt"')
    if filling == "copies":
        found = station.correct(case.write(), network(F, case.hide(DEVICE)))
        assert found.flagged[0].all() and any('"one-path"' in text for text in found.warnings)
    else:
        with pytest.raises(InputError, match='method = "one-path"'):
            station.correct(case.write())


def solt_behind(f, box, thru, stated):
    """SOLT on ideal ends behind a box and its mirror image."""
    box = network(f, box)
    ideal = [end * np.eye(2) + 0 * thru for end in (-1, 1, 0)]
    *known, seen = (box ** network(f, s) ** box.flipped() for s in (*ideal, thru))
    return analysis.solt(*map(Known, known), Known(seen, Definition(delay=stated)))


@pytest.mark.parametrize("band", [(30e6, 4e9), (60e9, 90e9), (220e9, 325e9)])
def test_solt_sees_a_wrong_thru_in_any_band(band):
    f = np.linspace(*band, 83)
    box = 0.6 * delayed(f, 0.8e-9) + np.diag([0.05, 0.1])
    turn = 1 / band[1]
    thru = delayed(f, turn / 10)
    assert not solt_behind(f, box, thru, turn / 10).warnings
    for actual, stated in ((thru, turn / 3), (thru, 7.3 * turn), (0.6j * thru + 0.2 * np.eye(2), turn / 10)):
        calibration = solt_behind(f, box, actual, stated)
        assert "the thru" in calibration.warnings[0]
        assert calibration.doubts.all() or "switches its gain" in calibration.warnings[0]


def test_a_dc_block_is_no_reflect_of_the_wrong_kind():
    block = MEDIA.capacitor(80e-15).s
    assert not np.any(solt_behind(F, block, THRU, 0).doubts & Doubt.WRONG_STANDARD)
    thru, line, short = (network(F, cascade(block, s, block)) for s in (THRU, kits.line(2e-3), ends(0, 0)))
    assert not any(
        "inverts" in text for text in analysis.multiline_trl([thru, line], [0, 2e-3], [Reflect(short)]).warnings
    )


def test_solt_may_put_its_plane_before_that_of_the_earlier_calibration():
    calibration = solt_behind(F, delayed(F, -20e-12), THRU, 0)
    assert not calibration.doubts.any() and not calibration.warnings


def test_lrrm_only_warns_of_a_short_that_the_probes_overlap():
    thru = Known(network(F, delayed(F, 1e-12)), Definition(delay=1e-12))
    short, open_, match = (network(F, ends(z, z)) for z in (-11e-12j * W, 1 / (-8e-15j * W), 50))
    calibration = analysis.lrrm(thru, Known(short), Known(open_), Known(match))
    assert not calibration.doubts[:100].any() and "state it as its inductance" in calibration.warnings[0]
    stated = Known(short, Definition(inductance=(-11e-12,)))
    assert not analysis.lrrm(thru, stated, Known(open_), Known(match)).warnings


@pytest.mark.parametrize("name", ["solt", "unknown-thru", "trm", "sixteen-term", "one-path"])
def test_an_absurd_definition_is_named(here, name):
    case = kits.CASES[name]()
    case.kit = case.kit.replace("-3.5pH", "-3.5nH")
    found = station.correct(case.write(), network(F, case.hide(DEVICE)))
    assert np.all(found.doubts & Doubt.IMPOSSIBLE)
    assert any("an inductance of -3.5 nH" in text for text in found.warnings)


def test_a_large_parasitic_that_is_possible_only_warns():
    f = np.linspace(1e6, 1e9, 50)
    short = Definition(inductance=(1.5e-9,))
    readings = (short.reflection("short", f)[:, :, None], np.ones((50, 1, 1)), np.zeros((50, 1, 1)))
    first, *others = (network(f, s + 0j) for s in readings)
    calibration = analysis.solt(Known(first, short), *map(Known, others))
    assert not calibration.doubts.any() and "1.5 nH" in calibration.warnings[0]


def test_dummies_that_transmit_only_leakage_flag_nothing(here):
    case = kits.lumped("open-short")
    path = case.write()
    doubts = Doubt.LEAKAGE.where(F > 0) | Doubt.BRANCH.where(F > 100e9)
    for name, s in case.files.items():
        with_doubts(network(F, s), doubts).write_touchstone(name)
    found = station.correct(path, network(F, case.hide(DEVICE)))
    assert np.array_equal(found.flagged[0], F > 100e9)
    assert found.warnings and not any("leakage" in text for text in found.warnings)


def test_a_1_port_takes_one_side_of_a_port_extension(here):
    (here / "kit.toml").write_text('method = "port-extension"\ndelay = ["2ps", "7ps"]')
    raw = network(F, 0.4 * np.exp(-2j * W * 7e-12)[:, None, None])
    np.testing.assert_allclose(station.correct("kit.toml", raw, port=2).networks[0].s, 0.4)


@pytest.mark.parametrize(("length", "is_sound"), [("170um", True), ("200um", True), ("170mm", False), ("17mm", False)])
def test_a_port_extension_that_is_longer_than_the_measurement_is_flagged(here, length, is_sound):
    (here / "kit.toml").write_text(f'method = "port-extension"\nlength = "{length}"\neps_eff = 5')
    lead = delayed(F, 170e-6 * 5**0.5 / skrf.constants.c)
    found = station.correct("kit.toml", network(F, cascade(lead, DEVICE, lead)))
    assert np.all(found.flagged[0] != is_sound) and bool(found.warnings) != is_sound


@pytest.mark.parametrize("seed", range(8))
def test_the_ripple_of_large_pads_on_a_narrow_band_is_no_wrong_length(seed):
    f, random = np.linspace(140e9, 220e9, 81), np.random.default_rng(seed)
    media = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(f, unit="Hz"), z0=50)
    pad = media.shunt_capacitor(25e-15)

    def probed(inner):
        left, right = (media.inductor(0.4e-12 * random.normal()) ** pad for _ in range(2))
        return left**inner ** right.flipped()

    lengths = np.array([200, 350, 650, 1100]) * 1e-6
    lines = [probed(network(f, delayed(f, length * 6**0.5 / 3e8))) for length in lengths]
    short = probed(network(f, -np.ones((len(f), 1, 1)) * np.eye(2) + 1e-9 * delayed(f, 0)))

    def warnings_for(stated):
        return " ".join(analysis.multiline_trl(lines, stated, [Reflect(short)], eps_estimate=6).warnings)

    assert "delay" not in warnings_for(lengths)
    assert "delay" in warnings_for(lengths + np.array([0, 0, 200e-6, 0]))


def test_definitions_that_are_a_little_off_flag_only_the_top():
    f = np.linspace(0.2e9, 110e9, 201)
    box = 0.7 * delayed(f, 90e-12) + np.diag([0.05, 0.1])
    calibration = solt_behind(f, box, delayed(f, 1.3e-12), stated=1e-12)
    _, doubts = calibration.correct_with_doubts(network(f, box))
    assert doubts[f > 70e9].all() and not doubts[f < 35e9].any()
