"""One contract for every method: each slip ends right, flagged, refused, or listed in the manual.

The slips are in `slips.py`, and `mistakes.py` runs them. Below that, what the warnings say about some of them.
"""

import kits
import numpy as np
import pytest
import skrf
from kits import F, W, cascade, ends
from mistakes import (
    BENCHES,
    NAMES,
    TOLERANCE,
    listed,
    method_of,
    needing_verification,
    run,
    sound_case,
    table,
    trials,
    written_table,
)
from slips import Slip, slips_of
from synthetic import lossy_line, network, section

import analysis
from analysis import InputError, Known, Reflect
from analysis.methods import METHODS

QUICK = [name for name in NAMES if name in METHODS and 2 in METHODS[name].ports]


@pytest.mark.parametrize("name", NAMES)
def test_a_sound_kit_is_quiet_on_every_bench(name):
    for bench in BENCHES:
        case = sound_case(name, bench)
        if case:
            trial = run(name, bench, Slip("none", "", case))
            assert not trial.warnings and trial.error < TOLERANCE, bench
            assert trial.flagged < (0.5 if "one line" in name else 0.25), bench


@pytest.mark.parametrize("name", QUICK)
def test_a_slip_that_goes_unnoticed_is_in_the_manual(name):
    assert trials(name, "tips")
    unnoticed = {(trial.slip.kind, trial.slip.role) for trial in needing_verification([name], ["tips"])}
    assert unnoticed <= listed(method_of(name))


@pytest.mark.slow
def test_the_manual_lists_just_the_slips_that_go_unnoticed():
    assert written_table() == table(), "run `python tests/mistakes.py`"


@pytest.mark.parametrize(
    ("name", "bench", "slip", "words"),
    [
        ("solt", "raw", "the wrong file (thru as load)", "the load and the thru hold the same data"),
        ("solt", "raw", "the wrong file (device as load)", "the load transmits"),
        ("solt", "raw", "a probe not down (thru)", "the thru passes only -"),
        ("solt", "raw", "left out (thru's delay)", "ps longer than it is defined"),
        ("solt", "tips", "swapped (open and short)", "inverts the sign towards DC"),
        ("unknown-thru", "tips", "a wrong unit (open's capacitance)", "port 1"),
        ("unknown-thru, 4 ports", "raw", "the wrong file (thru as tie)", "the tie passes under 0.05"),
        ("lrrm", "raw", "left out (thru's delay)", "a thru between probes always has a delay"),
        ("lrrm", "raw", "swapped (open and match)", "were short, open and load mixed up"),
        ("trl", "raw", "a wrong unit (lengths)", "with um for mm it would be 9."),
        ("trl", "raw", "a wrong unit (lines' capacitance)", "100 times off"),
        ("trl", "raw", "swapped (switch terms)", "they seem to be swapped"),
        ("trl", "tips", "the wrong kind (reflect)", "the reflect (short) a short that is declared as an open"),
        ("multiline-trl", "raw", "a wrong length (line)", "line450 is stated as 675 um long, but beside the other"),
        ("multiline-trl, Z0 from a load", "raw", "a probe not down (load)", "load"),
        ("multimode-trl", "raw", "swapped (reflect's two kinds)", "a crossover"),
        ("multimode-trl", "raw", "swapped (even and odd in `capacitance`)", "below the odd mode's"),
        ("multimode-trl", "raw", "a probe not down (reflect)", "between its ends"),
        ("multimode-trl", "tips", "swapped (even and odd in `eps_estimate`)", "turns the even mode into the odd one"),
        ("open-short", "tips", "a probe not down (open)", "next to no capacitance at port 2"),
        ("open-short", "tips", "swapped (open and short)", "the open looks like a short"),
        ("l-2l", "tips", "a wrong ratio (over 2)", "more than twice as long"),
        ("admittance-cancel", "tips", "leads that are not lumped", "from two mirrored single-shunt pads"),
    ],
)
def test_a_fault_of_the_whole_flags_every_point_and_is_named(name, bench, slip, words):
    trial = run(name, bench, next(each for each in slips_of(sound_case(name, bench)) if str(each) == slip))
    assert trial.flagged == 1 and words in " ".join(trial.warnings), trial.warnings


def behind_leads(length, f=F, pad=20e-15):
    """A function that puts a 2-port behind pads and lines."""
    y = 2j * np.pi * f * pad * 25
    shunt = network(f, np.array([[-y, 1 + 0 * y], [1 + 0 * y, -y]]).T / (1 + y)[:, None, None])
    lead = shunt ** section(f, *lossy_line(f, 4, 55, loss=0.3), length)
    return lambda s: lead ** network(f, s * np.ones((len(f), 1, 1), complex)) ** lead.flipped()


@pytest.mark.parametrize("method", ["open_short", "short_open"])
@pytest.mark.parametrize("length", [50e-6, 200e-6, 1e-3, 20e-3])
@pytest.mark.parametrize("band", [(0.1e9, 110e9), (75e9, 110e9)])
def test_dummies_are_trusted_only_while_they_are_lumped(method, length, band):
    f = np.linspace(*band, 500)
    hide = behind_leads(length, f)
    dummies = {"open": hide(np.eye(2)), "short": hide(-np.eye(2))}
    calibration = getattr(analysis, method)(*[dummies[role] for role in method.split("_")])
    resistor = np.array([[0.4, 0.6], [0.6, 0.4]])
    error = np.abs(calibration.correct(hide(resistor)).s - resistor).max(axis=(1, 2))
    trusted = calibration.doubts == 0
    assert error[trusted].max(initial=0) < 0.07
    assert np.all(trusted[f * length < 2e6])  # under 5 degrees of line
    assert trusted.all() or "|Y_open Z_short|" in calibration.warnings[0]


def test_large_lumped_pads_on_a_lossy_substrate_are_no_fault():
    shunt = 40e-15j * W * (1 + 0.3 / (1 + 1j * F / 5e9))
    series = 1 + 20e-12j * W + (1 + 1j) * np.sqrt(F / 50e9)
    chain = np.array([[1 + 0 * W, series], [shunt, 1 + shunt * series]]).transpose(2, 0, 1)
    pad = skrf.network.a2s(chain, 50)
    open_, short, thru = (
        network(F, cascade(pad, s, kits.mirror(pad))) for s in (ends(None, None), ends(0, 0), kits.THRU)
    )
    assert np.abs(shunt * series).max() > 0.3
    assert not analysis.open_short(open_, short).doubts.any()
    assert not analysis.thru_only(thru, "split-pi").warnings


def test_a_cable_that_turns_more_than_once_between_points_is_no_fault():
    """Seen on this grid, its phase runs straight to 180 degrees at DC."""
    f = np.arange(0.5e9, 40e9, 1e9)
    round_trip = np.exp(-2j * np.pi * f * 1.2e-9)[:, None, None]
    assert not analysis.solt(*[Known(network(f, end * round_trip)) for end in (-1, 1, 0)]).warnings


def test_a_box_with_a_negative_delay_is_named():
    """It is no flag, since an adapter that was taken off after the earlier calibration looks the same."""
    offset = analysis.Definition(delay=8e-12)
    short, open_, load = (network(F, ends(z)) for z in (0, None, 50))
    calibration = analysis.solt(Known(short, offset), Known(open_, offset), Known(load))
    assert not calibration.doubts.any() and "a negative delay, -8 ps" in calibration.warnings[0]


def test_receivers_that_invert_the_sign_are_no_fault():
    """Raw data may do that by rights. Only its lack of reciprocity tells it from a reflect of the wrong kind."""
    box = np.array([[0 * W, np.exp(-40e-12j * W)], [-np.exp(-50e-12j * W), 0 * W]]).T
    other = np.array([[0 * W, np.exp(-45e-12j * W)], [-np.exp(-45e-12j * W), 0 * W]]).T
    lines = [network(F, cascade(box, kits.line(length), other)) for length in (0, 400e-6)]
    calibration = analysis.multiline_trl(lines, [0, 400e-6], [Reflect(network(F, cascade(box, ends(0, 0), other)))])
    assert not calibration.warnings


def test_standards_without_a_reverse_direction_are_refused_with_the_method_that_takes_them():
    files = kits.one_path().files
    with pytest.raises(InputError, match=r'the reverse direction of the thru .* is empty.*method = "one-path"'):
        analysis.solt(*[Known(network(F, files[f"{role}.s2p"])) for role in ("short", "open", "load", "thru")])


def test_a_thru_that_passes_nothing_at_all_is_refused_by_name():
    with pytest.raises(InputError, match=r"the thru .* passes only 0"):
        analysis.thru_only(network(F, ends(None, None)))
