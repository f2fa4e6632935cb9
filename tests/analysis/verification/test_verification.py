"""Evidence for a calibration: verification standards, lines left out, leakage, and a second calibration."""

import re
import sys
from dataclasses import replace
from pathlib import Path

import kits
import mistakes
import numpy as np
import pytest
from kits import GAMMA, Z0, F, W, ends, line, random_device, save
from support import complexes, slow, station, station_json, structure, write_plan
from synthetic import Bench, lossy_line, matched, network, random_complex

from analysis import InputError, Reflect, multiline_trl
from analysis.verification.leakage import leakage_of
from station.pipeline.calibration import solve_kit
from station.plans.kit import read_kit
from station.plans.sources import Sources

BEATTY = kits.section(F, *lossy_line(F, 6, 25), 900e-6).s


def verified(case, keys, s, **files):
    """The case with one verification standard, which is truly `s`."""
    name = f"check.s{s.shape[-1]}p"
    files = case.files | files | {name: case.hide(s)}
    return replace(case, kit=f'verify = {{ file = "{name}", {keys} }}\n{case.kit}', files=files)


def solution_of(case):
    return solve_kit(read_kit(Sources.from_disk(case.write()), "kit.toml")).solved


FORMS = {
    "an end": (kits.solt, 'kind = "load", resistance = "25ohm", inductance = "5pH"', ends(*[25 + 5e-12j * W] * 2)),
    "a delay": (kits.lrrm, 'delay = "7ps"', kits.THRU * np.exp(-7e-12j * W)[:, None, None]),
    "a file": (kits.unknown_thru, 'data = "truth.s2p", uncertainty = 0.005', BEATTY),
    "a line": (kits.trl, 'length = "1400um"', line(1400e-6)),
    "an end on the lines": (
        kits.trl,
        'kind = "open", offset = "150um"',
        kits.cascade(line(250e-6), ends(None, None), line(250e-6)),
    ),
    "coupled lines": (kits.multimode, 'length = "1700um"', kits.pair(1700e-6)),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_verification_standard_passes_if_it_is_as_defined_and_else_flags_everything(here, form):
    make, keys, s = FORMS[form]
    case = make(noise=3e-4)
    dut = save(Path(f"dut.s{case.ports}p"), case.hide(random_device(case.ports)))
    found = station_json("correct", verified(case, keys, s, **{"truth.s2p": BEATTY}).write(), dut)
    assert found["trust"]["level"] == "verified" and found["trust"]["verifications"][0]["error"] < 0.01
    assert not found["warnings"] and ("only in reflection" in found["trust"]["reason"]) == form.startswith("an end")

    found = station_json("correct", verified(case, keys, s + 0.1, **{"truth.s2p": BEATTY}).write(), dut, "--out", "out")
    assert found["trust"]["level"] == "failed" and "check.s" in found["warnings"][0]
    assert all(found["results"][0]["flagged"]) and found["tiers"][0]["usable_bands_hz"] == []
    assert "verification" in " ".join(station_json("info", found["written"][0])["warnings"])


def test_the_limit_is_the_combined_uncertainty(here):
    def outcome(own, of_the_kit=""):
        case = verified(kits.solt(), f'data = "truth.s2p", uncertainty = {own}', BEATTY, **{"truth.s2p": BEATTY + 0.03})
        case.kit += of_the_kit
        return solution_of(case).trust.verifications[0].outcome

    assert [outcome(0.005), outcome(0.015), outcome(0.1)] == ["fail", "pass", "inconclusive"]
    assert outcome(0.005, '[uncertainty]\ndrift = "-34dB"') == "pass"


def test_one_of_the_kits_own_standards_measured_again_does_not_verify_it(here):
    case = verified(kits.solt(), 'kind = "load", resistance = "49ohm", inductance = "-3.5pH"', kits._sol(2)[1]["load"])
    trust = solution_of(case).trust
    assert trust.level == "consistent" and "repeats a standard" in trust.reason


def test_nor_does_it_behind_a_later_tier(here):
    case = kits.solt()
    case.kit = f'[[tier]]\n{case.kit}[[tier]]\nmethod = "port-extension"\ndelay = "0.01ps"\n'
    assert solution_of(verified(case, 'kind = "load"', kits._sol(2)[1]["load"])).trust.level == "consistent"


def test_a_standard_verifies_only_what_it_can_show(here):
    case = verified(kits.solt(), 'delay = "7ps"', FORMS["a delay"][2])
    assert "ONLY where all is matched" in solution_of(case).trust.reason

    case = verified(kits.solt(), 'data = "truth.s2p"', BEATTY, **{"truth.s2p": BEATTY})
    assert solution_of(case).trust.reason.endswith("combined uncertainty")
    network(F[:9], case.files["check.s2p"][:9]).write_touchstone("check.s2p")
    trust = solve_kit(read_kit(Sources.from_disk(Path("kit.toml")), "kit.toml")).solved.trust
    assert trust.level == "consistent" and "reaches only from 500 MHz to 4.5 GHz" in trust.reason


def test_the_trust_names_what_its_standards_leave_unseen(here):
    one_end = ends(100, 100)[:, :1, :1]
    case = kits.solt()
    case = replace(case, kit=f'verify = {{ file = "one.s1p", kind = "load", resistance = "100ohm" }}\n{case.kit}')
    case.files["one.s1p"] = case.hide(ends(100, 100))[:, :1, :1]
    assert "only in reflection, and NOT for a reflection at port 2" in solution_of(case).trust.reason

    leaky = one_end * np.eye(2) + 1e-5 * kits.THRU
    case = verified(kits.solt(), 'data = "truth.s2p"', leaky, **{"truth.s2p": leaky})
    assert solution_of(case).trust.reason.endswith("only in reflection")

    case = verified(kits.trl(), 'length = "1400um"', line(1400e-6))
    assert "says nothing of the reflect's kind, the impedance" in solution_of(case).trust.reason


def test_a_port_extension_does_not_let_port_1_vouch_for_port_2(here):
    verify = 'verify = { file = "one.s1p", kind = "load", resistance = "100ohm" }'
    case = kits.solt()
    case.kit = f'{verify}\n[[tier]]\n{case.kit}\n[[tier]]\nmethod = "port-extension"\ndelay = "0.001ps"\n'
    case.files["one.s1p"] = case.hide(ends(100, 100))[:, :1, :1]
    assert "NOT for a reflection at port 2" in solution_of(case).trust.reason


def test_a_standard_at_the_two_ends_of_the_band_does_not_verify_the_middle(here):
    verified(kits.solt(), 'data = "truth.s2p"', BEATTY, **{"truth.s2p": BEATTY}).write()
    network(F[[0, -1]], kits.solt().hide(BEATTY)[[0, -1]]).write_touchstone("check.s2p")
    trust = solve_kit(read_kit(Sources.from_disk(Path("kit.toml")), "kit.toml")).solved.trust
    assert trust.level == "consistent" and "has a gap of" in trust.reason


def test_a_narrow_resonance_is_leakage_and_a_bad_point_is_not():
    reflect = 1e-4 * random_complex(np.random.default_rng(0), len(F), 2, 2)
    reflect[50] += 0.02 * kits.THRU[0]
    reflect[90] += [[0, 0.3], [0.1j, 0]]
    leakage = leakage_of(F, [reflect], np.ones(len(F), dtype=bool))
    assert leakage.worst_db == pytest.approx(-34, abs=0.2) and np.flatnonzero(leakage.true_floor).tolist() == [50]


def test_what_a_one_path_file_holds_in_place_of_s12_is_no_leakage(here):
    case = kits.CASES["one-path"]()
    case.files = {name: np.where([True, False], s, 0.1) for name, s in case.files.items()}
    leakage = solution_of(case).leakage
    assert leakage is None or not leakage.true_floor.any()


def test_a_calibration_for_symmetric_devices_asks_for_a_symmetric_standard(here):
    lopsided = kits.cascade(kits.PAD, BEATTY)
    case = verified(kits.CASES["one-path, symmetric"](), 'data = "truth.s2p"', lopsided, **{"truth.s2p": lopsided})
    assert "unlike from its two ends" in station("correct", case.write(), status=2).stderr


def test_a_line_that_is_a_few_microns_off_does_not_fail_the_calibration(here):
    case = kits.trl((200, 450, 900, 1800, 3500))
    case.files["line900.s2p"] = case.hide(line(907e-6))
    solution = solution_of(case)
    assert solution.reports[0].suspect == "line900" and solution.trust.level == "consistent"


@pytest.mark.parametrize("points", [8, 40, 400])
def test_noise_is_never_taken_for_leakage(points):
    random, f = np.random.default_rng(points), np.linspace(1e9, 100e9, points)
    for _ in range(100):
        reflect = 1e-3 * random_complex(random, points, 2, 2) * random.uniform(0.3, 3, (points, 1, 1))
        assert not leakage_of(f, [reflect], np.ones(points, dtype=bool)).true_floor.any()


def test_the_instruments_own_calibration_can_be_verified(here):
    case = kits.Case('method = "instrument"', {"truth.s2p": BEATTY}, lambda s: s)
    dut = save(Path("dut.s2p"), line(1e-3))
    assert station_json("correct", case.write(), dut)["trust"]["level"] == "unchecked"
    assert (
        station_json("correct", verified(case, 'data = "truth.s2p"', BEATTY).write(), dut)["trust"]["level"]
        == "verified"
    )
    found = station_json("correct", verified(case, 'data = "truth.s2p"', line(900e-6)).write(), dut)
    assert found["trust"]["level"] == "failed" and all(found["results"][0]["flagged"])


@pytest.mark.parametrize(
    ("make", "keys", "words"),
    [
        (kits.solt, "uncertainty = 0.01", "must say what it is"),
        (kits.solt, 'length = "1mm"', "no lines of known length"),
        (kits.solt, 'delay = "3ps", capacitance = "1fF"', "takes no capacitance"),
        (kits.trl, 'kind = "loop"', 'needs kind = "open"'),
    ],
)
def test_a_verification_standard_that_cannot_work_is_refused(here, make, keys, words):
    assert words in station("correct", verified(make(), keys, BEATTY).write(), status=2).stderr


def test_a_standard_cannot_verify_its_own_calibration(here):
    case = kits.solt()
    case.kit = f'verify = {{ file = "load.s2p", kind = "load" }}\n{case.kit}'
    assert "cannot also verify it" in station("correct", case.write(), status=2).stderr


@pytest.mark.parametrize("name", [slow(name) for name in mistakes.NAMES if not re.search("assemble|2x-thru,", name)])
def test_a_verification_standard_catches_the_slips_that_nothing_else_does(here, name):
    """It is a mismatched device that is unlike from its two ends, as the manual advises."""
    for trial in mistakes.needing_verification([name], ["raw", "tips"]):
        case = trial.slip.case
        s = mistakes.device(case.ports, case.symmetric)
        truth = f"truth.s{case.ports}p"
        try:
            trust = solution_of(verified(case, f'data = "{truth}", uncertainty = 0.005', s, **{truth: s})).trust
        except InputError:
            continue
        assert trust.level == "failed" or trial.error < 0.15, (trial.bench, str(trial.slip))


def test_a_line_that_is_left_out_comes_out_as_when_the_others_are_solved_alone(here):
    lengths, bench = np.array([200, 450, 900, 1800, 3500]) * 1e-6, Bench(F)
    lines = [bench.measure(matched(GAMMA, length - lengths[0])) for length in lengths]
    lines[2] = bench.measure(matched(GAMMA, 700e-6) + 0.02 * np.diag([1, 0]))
    short = bench.measure(ends(0, 0))
    files = {f"line{round(length * 1e6)}.s2p": each.s for length, each in zip(lengths, lines, strict=True)}
    case = kits.trl((200, 450, 900, 1800, 3500))
    trust = solution_of(replace(case, files=case.files | files | {"short.s2p": short.s})).trust

    others = multiline_trl(
        lines[:2] + lines[3:], np.delete(lengths, 2), [Reflect(short)], switch_terms=bench.switch_terms
    )
    error = np.abs(others.correct(lines[2]).s - matched(GAMMA, 700e-6)).max(axis=(1, 2))
    assert trust.left_out[2].error == pytest.approx(error[trust.left_out[2].f_hz == F][0], rel=0.02)


@pytest.mark.parametrize(
    ("name", "level"),
    [
        ("multiline-trl", "consistent"),
        ("per-mode-trl", "consistent"),
        ("trl", "unchecked"),
        ("three tiers", "unchecked"),
    ],
)
def test_every_report_says_what_its_trust_rests_on(here, name, level):
    assert f"Trust: {level}, as " in station("correct", kits.CASES[name]().write()).stdout


def test_three_lines_that_disagree_fail_without_a_suspect(here):
    case = kits.trl((200, 900, 3500))
    case.files["line900.s2p"] = case.hide(line(960e-6))
    found = station_json("correct", case.write())
    assert found["trust"]["level"] == "failed" and found["warnings"]


def test_the_real_kit_is_consistent_and_shows_its_leakage(shared):
    folder = shared / "data/mtrl-mpi-iss-raw"
    found = station_json("correct", shared / "reference/kits/multiline-trl.toml", folder / "MPI_line_5250u.s2p")
    assert found["trust"]["level"] == "consistent" and -40 < max(found["leakage_db"]) < -25
    assert found["results"][0]["flagged"] == found["flagged"] and not found["warnings"]


@pytest.mark.parametrize("leak", [0, 0.02])
def test_a_transmission_near_the_leakage_is_flagged_but_not_one_near_the_noise(here, leak):
    case = kits.trl(noise=1e-3)
    leakage = (leak * F / F[-1] * np.exp(-2e-12j * W))[:, None, None] * kits.THRU
    case.files["short.s2p"] = case.hide(kits.cascade(line(100e-6), ends(0, 0), line(100e-6)) + leakage)
    weak, strong = (
        save(Path(f"{name}.s2p"), case.hide(size * kits.THRU)) for name, size in (("weak", 0.1), ("strong", 0.9))
    )
    found = station_json("correct", case.write(), weak, strong, "--out", "out")
    weak_flags, strong_flags = (np.array(each["flagged"]) & ~np.array(found["flagged"]) for each in found["results"])
    assert not strong_flags.any() and not weak_flags[F < 35e9].any()
    assert weak_flags[F > 65e9].all() if leak else not weak_flags.any()
    assert "They are all shorts" in station("correct", "kit.toml").stdout
    assert found["leakage_db"][-1] == pytest.approx(-34 if leak else -53, abs=1.5 if leak else 5)


def test_leakage_spoils_only_the_limits_that_it_could_change(here):
    case = kits.solt()
    for name, s in kits._sol(2)[1].items():
        case.files[f"{name}.s2p"] = case.hide(s + 0.003 * kits.THRU)  # -50 dB
    case.write()
    station("import", save(Path("dut.s2p"), case.hide(0.5 * np.eye(2) + 0.01 * kits.THRU)), "--out", "run.h5")
    limits = [("s11_db", -5), ("s21_db", -30), ("s21_db", -39)]
    text = "".join(
        f'[[limit]]\nstructure = "dut"\nfigure = "{key}"\nat = "60GHz"\nmax = {most}\n' for key, most in limits
    )
    Path("recipe.toml").write_text(f'kit = "kit.toml"\n{text}')
    (result,) = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml")["runs"][0]["results"]
    assert [check["outcome"] for check in result["checks"]] == ["pass", "pass", "doubtful"]


def test_two_calibrations_differ_by_their_plane_and_impedance_within_the_bound(here):
    """SOLT at the tips, and TRL in the middle of 200 um of a lossy line of 42 ohm, on one bench."""
    tips, lines = kits.solt(), kits.trl()
    lines.kit = lines.kit.replace('shift = "-100um"', "").replace("impedance =", "#")
    for name, case in (("tips", tips), ("lines", lines)):
        Path(name).mkdir()
        case.write(Path(name))
    found = station_json("correct", "lines/kit.toml", "--against", "tips/kit.toml")["against"]
    trusted = ~np.array(found["flagged"])
    np.testing.assert_allclose(np.array(found["offset_m"])[trusted], 100e-6, rtol=1e-5)
    np.testing.assert_allclose(complexes(found["z_ohm"])[trusted, 1], Z0[trusted], rtol=1e-5)

    worst = np.zeros(len(F))
    for seed in range(6):
        lossless, _ = np.linalg.qr(random_complex(np.random.default_rng(seed), len(F), 2, 2))
        dut = save(Path("dut.s2p"), lines.hide(kits.cascade(line(100e-6), lossless, line(100e-6))))
        first, second = (
            complexes(station_json("correct", f"{name}/kit.toml", dut)["results"][0]["s"]) for name in ("lines", "tips")
        )
        worst = np.maximum(worst, np.abs(first - second).max(axis=(1, 2)))
    ratio = (worst / np.array(found["bound"]))[trusted]
    assert ratio.max() <= 1 and np.median(ratio) > 0.5

    back = station_json("correct", "tips/kit.toml", "--against", "lines/kit.toml", "--at", "60GHz")["against"]
    assert back["offset_m"] == [pytest.approx([-100e-6] * 2)]
    assert complexes(back["other_z_ohm"])[0, 0] == pytest.approx(Z0[F == 60e9][0])
    assert "at most 0 in S" in station("correct", "tips/kit.toml", "--against", "tips/kit.toml").stdout


def test_coupled_calibrations_are_compared_mode_by_mode(here):
    case = kits.multimode()
    case.write()
    Path("other.toml").write_text(case.kit.replace('shift = "-50um"', 'shift = "-30um"'))
    found = station_json("correct", "kit.toml", "--against", "other.toml", "--at", "60GHz")["against"]
    assert found["ports"][1] == "odd near" and found["offset_m"] == [pytest.approx([-20e-6] * 4, rel=1e-3)]


@pytest.mark.parametrize("stated_um", [slow(450), 520])
def test_a_run_is_verified_as_it_goes(here, stated_um):
    """The line of the calibration is 450 um long. A recipe then states it wrongly, which plain TRL cannot see."""
    plan = write_plan(here, add=structure("check", "verify", 1300, 1200, length="1200um"))
    printed = station("run", plan, "--yes", "--fast", "--out", "run.h5").stdout
    assert printed.index("Trust: verified") < printed.index("result die 0,1 dut")
    Path("recipe.toml").write_text(f'[[structure]]\nname = "line"\nlength = "{stated_um}um"')
    results = station_json("reanalyze", "run.h5", "--recipe", "recipe.toml")["runs"][0]["results"]
    verdicts = {each["name"]: each["verdict"] for each in results}
    expected = ("pass", "pass") if stated_um == 450 else ("fail", "doubtful")
    assert (verdicts["check"], verdicts["dut"]) == expected
    report = station_json("report", "run.h5", "--structure", "dut", "--out", "report.html")
    assert f"Trust in the calibration: {'verified' if stated_um == 450 else 'failed'}." in report["conclusion"]


def test_a_failed_verification_calls_the_operator(here):
    Path("call.py").write_text(
        "import os, sys\nprint(sys.argv[1], os.environ['STATION_MESSAGE'], file=open('calls', 'a'))"
    )
    check = structure("check", "verify", 1300, 1200, length="1200um", geometry="wide.toml")  # not the kit's line
    plan = write_plan(here, add=f"{check}[run]\nnotify = {[sys.executable, 'call.py']}\n")
    printed = station("run", plan, "--yes", "--fast", "--out", "run.h5")
    assert (
        "check FAILS" in printed.stderr and "verification the verification standard check" in Path("calls").read_text()
    )
