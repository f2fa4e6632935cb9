"""The jobs as a notebook calls them. They give the commands' numbers, and print nothing."""

import inspect
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import skrf
from kits import CASES, random_device, save
from support import MANUAL, ROOT, approx, station_json, write_plan

import station
from analysis import InputError, read_network
from drivers import InstrumentError
from models import read_geometry

EXAMPLES = ROOT / "examples"
LINE = EXAMPLES / "line.toml"
LANE = EXAMPLES / "time-domain/lane-1.s2p"
STEP = EXAMPLES / "time-domain/step.csv"
RESONATOR = EXAMPLES / "fits/resonator"
DIVIDER = EXAMPLES / "circuits/wilkinson.toml"


def ideal_line(length, z0=35.0, name="line"):
    """From scikit-rf alone, with an eps_eff of 9 and 0.5 dB/mm."""
    frequency = skrf.Frequency(1, 60, 60, "GHz")
    gamma = 0.5e3 / (20 / np.log(10)) + 3j * frequency.w / 299_792_458
    network = skrf.media.DefinedGammaZ0(frequency, z0_port=50, z0=z0, gamma=gamma).line(length, "m")
    network.name = name
    return network


@pytest.fixture(autouse=True)
def silent(capfd):
    yield
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("call", "command"),
    [
        (lambda: station.model(LINE, at="60GHz"), ["model", LINE, "--at", "60GHz"]),
        (lambda: station.line(LANE, "3mm", at=20e9), ["line", LANE, "--length", "3mm", "--at", "20GHz"]),
        (lambda: station.compare(LINE, LANE, 3e-3), ["compare", LINE, LANE, "--length", "3mm"]),
        (lambda: station.circuit(DIVIDER, at=["60GHz"]), ["circuit", DIVIDER, "--at", "60GHz"]),
        (lambda: station.tdr(STEP, eps_eff=4), ["tdr", STEP, "--eps-eff", 4]),
        (lambda: station.eye(read_network(LANE), rate="44GBd"), ["eye", LANE, "--rate", "44GBd"]),
        (lambda: station.channel(LANE), ["channel", LANE]),
        (lambda: station.rational(f"{RESONATOR}.s2p", poles=6), ["rational", f"{RESONATOR}.s2p", "--poles", 6]),
        (lambda: station.fit(f"{RESONATOR}.cir", f"{RESONATOR}.s2p"), ["fit", f"{RESONATOR}.cir", f"{RESONATOR}.s2p"]),
        (
            lambda: station.design_chart(LINE, "60GHz", sweep="strips.width=4um,8um"),
            ["design", LINE, "--at", "60GHz", "--sweep", "strips.width=4um,8um"],
        ),
    ],
    ids=lambda value: value[0] if isinstance(value, list) else "",
)
def test_a_job_gives_what_its_command_prints(call, command):
    result = call()
    assert result.to_dict() | {"written": []} == station_json(*command)
    assert result.structures[0].split(",")[0] in repr(result) and len(repr(result)) < 700
    assert "array" not in repr(result) and len(str(result).splitlines()) > 1
    assert result.plot().axes


def test_every_published_job_is_typed_and_documented():
    page = (ROOT / "docs/python.md").read_text("utf-8")
    jobs = [getattr(station, name) for name in station.__all__ if name[0].islower()]
    for job in jobs:
        signature = inspect.signature(job)
        assert job.__doc__ and f"`{job.__name__}" in page
        assert all(each.annotation is not each.empty for each in signature.parameters.values())
    assert len(jobs) > 15 and "import_files" in dir(station)


def test_networks_from_scikit_rf_give_their_own_parameters_and_stay_as_they_were():
    short = ideal_line(400e-6)
    long = ideal_line(900e-6)
    found = station.line([short, long], ["400um", 900e-6]).lines["line"]
    assert found.loss_db_per_mm == approx(0.5) and found.slow_wave_factor == approx(3)
    assert (short.name, long.name) == ("line", "line")

    each = station.line([ideal_line(4e-4, 35, "low"), ideal_line(4e-4, 70, "high")], "400um", each=True)
    assert each.structures == ["low", "high"]
    assert [result.lines["line"].z0[30] for result in each] == approx([35, 70])
    assert len(each) == 2 and each[np.int64(1)] is each["high"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: station.line(ideal_line(4e-4), 400), "would be in metres"),
        (lambda: station.line(ideal_line(4e-4), "400"), "needs a unit"),
        (lambda: station.line(ideal_line(4e-4), "400um", at=60), "needs a unit"),
        (lambda: station.line([ideal_line(4e-4), ideal_line(8e-4)], "400um"), "one --length for each file"),
        (lambda: station.line(None, "400um"), "at least one line"),
        (lambda: station.line(np.zeros((3, 2, 2)), ["1mm"] * 3), "name of a file"),
        (lambda: station.line(skrf.Network(f=[1, 2], s=np.full((2, 2, 2), np.nan)), "400um"), "no finite value"),
        (lambda: station.model(LINE, length=0.4), "would be in metres"),
        (lambda: station.model(LINE, at="60GHz", stop="80GHz"), "either --at"),
        (lambda: station.model(LINE, start="80GHz", stop="40GHz"), "below --stop"),
        (lambda: station.model(LINE, points=10**9), "from 2 to 100001"),
        (lambda: station.compare([LINE, LINE], [LANE, LANE], "3mm"), "need --each"),
        (lambda: station.tdr(STEP, rise=20), "needs a unit"),
        (lambda: station.eye(LANE, rate="44GBd", channel="2"), "leave out --channel"),
        (lambda: station.model(LINE, length=["1mm", "2mm"]), "one length"),
        (lambda: station.line(LANE, "3mm", eps_estimate="10"), "takes a number"),
        (lambda: station.line(LANE, {3e-3: "long"}), "not a dict"),
        (lambda: station.compare(LINE, LANE, "3mm", fit=True), "fit takes a name"),
        (lambda: station.fit(f"{RESONATOR}.cir", LANE, fix={"Z": 44, "z": 50}), "also fixed at 44"),
        (lambda: station.reanalyze([]), "at least one run"),
    ],
)
def test_a_slip_is_refused(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_folder_is_imported_corrected_reanalysed_and_reported(here):
    case = CASES["multiline-trl"]()
    Path("lab").mkdir()
    kit = case.write(Path("lab"))
    device = random_device(2)
    save(Path("lab/dut.s2p"), case.hide(device))

    corrected = station.correct(kit, "lab/dut.s2p")
    assert np.abs(corrected.networks[0].s - device).max() < 1e-8 and "dut by multiline" in repr(corrected)
    assert corrected.save("out") == [Path("out/dut.s2p")]
    with pytest.raises(InputError, match="never overwritten"):
        corrected.save("lab", force=True)

    stages = []
    imported = station.import_files("lab", "lab.h5", progress=lambda stage, share: stages.append((stage, share)))
    assert "dut" in imported.structures and stages[-1] == ("Storing", 1)
    run = station.reanalyze("lab.h5", kit).run
    assert np.abs(run.network("dut").s - device).max() < 1e-8
    assert "dut" in run.structures and "lab.h5" in repr(run) and run.plot(structure="dut").axes
    assert next(run.results("dut")).plot().axes
    with pytest.raises(InputError, match="structure='dut'"):
        run.plot("dut")

    assert station.report("lab.h5", "lab.html").verdict in ("measured", "check")
    assert "<h1>Wafer lab</h1>" in Path("lab.html").read_text("utf-8")
    (written,) = [path for path in station.export("lab.h5", "again", corrected=True).written if "dut" in path.name]
    assert np.abs(read_network(written).s - device).max() < 1e-8


def test_values_and_frequencies_are_taken_as_a_notebook_writes_them():
    measured = f"{RESONATOR}.s2p"
    assert station.fit(f"{RESONATOR}.cir", measured, fix={"Z": 48.5}).values["T1.z0"] == 48.5
    model = station.rational(measured, poles=6)
    assert np.array_equal(model.s("20GHz"), model.s([20e9]))


def test_an_input_is_protected_however_its_file_is_given(here):
    case = CASES["open-short"]()
    save(Path("dut.s2p"), case.hide(random_device(2)))
    with os.scandir() as entries:
        entry = next(each for each in entries if each.name == "dut.s2p")
    with pytest.raises(InputError, match="never overwritten"):
        station.correct(case.write(Path()), entry).save("dut.s2p", force=True)


def test_no_device_is_not_taken_for_the_standards(here):
    kit = CASES["open-short"]().write(Path())
    with pytest.raises(InputError, match="list of devices is empty"):
        station.correct(kit, Path().glob("*.S2P.typo"))


def imported_line(folder, z0):
    """A run of one line, named like every other that this makes."""
    (folder / "raw").mkdir(parents=True)
    ideal_line(4e-4, z0).write_touchstone(str(folder / "raw/line.s2p"))
    os.chdir(folder)
    return station.import_files("raw", "wafer.h5")


def test_results_and_runs_keep_to_their_own_files_when_the_working_folder_changes(here):
    top = Path.cwd()
    first = imported_line(top / "first", z0=35)
    run = station.open_run("wafer.h5")
    kit = CASES["open-short"]()
    save(Path("dut.s2p"), kit.hide(random_device(2)))
    corrected = station.correct(kit.write(Path()), "dut.s2p")

    imported_line(top / "second", z0=70)
    for each in (run, first.run, station.reanalyze(run).run, station.open_run(run.path)):
        assert each.raw(next(each.results()).sweep).s == approx(ideal_line(4e-4, 35).s)
    with pytest.raises(InputError, match="never overwritten"):
        corrected.save(top / "first/dut.s2p", force=True)

    report = station.report(run)
    shutil.copy("wafer.h5", top / "first/wafer.h5")
    for use in (run.table, lambda: report.save("report.html")):
        with pytest.raises(InputError, match="replaced by another run"):
            use()


def test_a_measurement_stays_in_its_own_run_when_the_working_folder_changes(demo_run, here):
    top = Path.cwd()
    Path("other").mkdir()
    shutil.copy(demo_run, "other/run.h5")

    def wander(stage, share):
        if share > 0.4:
            os.chdir(top / "other")

    outcome = station.run_plan(write_plan(top), "run.h5", yes=True, fast=True, progress=wander)
    assert Path.cwd().name == "other" and outcome.complete and outcome.path == top / "run.h5"
    assert str(outcome.path) in outcome.text
    assert "dut" in outcome.run.structures and "complete" in repr(outcome.run)
    assert Path("run.h5").read_bytes() == Path(demo_run).read_bytes() and len(list(Path().iterdir())) == 1


@pytest.mark.slow
def test_a_long_job_never_writes_into_the_folder_that_its_caller_moves_to(demo_run, here):
    top = Path.cwd()
    Path("other").mkdir()
    for name in ("a.h5", "b.h5", "other/a.h5", "other/b.h5"):
        shutil.copy(demo_run, name)

    def wander(stage, share):
        if share > 0:
            os.chdir(top / "other")

    done = station.reanalyze(["a.h5", "b.h5"], out="copies", force=True, progress=wander)
    assert [run.path for run in done.runs] == [top / "copies/a.h5", top / "copies/b.h5"]
    os.chdir(top)
    station.report("a.h5", "a.html", progress=wander)
    os.chdir(top)
    with pytest.raises(InputError, match="working folder changed"):
        station.export("a.h5", "files", progress=wander)
    assert sorted(path.name for path in Path().iterdir()) == ["a.h5", "b.h5"] and (top / "a.html").exists()

    run = station.open_run("a.h5")
    Path("a.h5").unlink()
    assert "moved or deleted" in repr(run)


def test_a_job_takes_an_open_run_unless_it_would_lose_its_recipe(here):
    run = imported_line(Path.cwd() / "lab", z0=35).run
    assert station.export(run, "again").written
    with pytest.raises(InputError, match="not its latest"):
        station.export(station.open_run("wafer.h5", recipe=CASES["open-short"]().write(Path())), "other")


def test_a_run_that_cannot_be_read_is_never_passed_over_unasked(demo_run, here):
    shutil.copy(demo_run, "good.h5")
    for job in (station.stats, station.report, station.reanalyze):
        with pytest.raises(InputError, match=r"typo.h5: no such run"):
            job(["good.h5", "typo.h5"])
    found = station.stats(["good.h5", "typo.h5"], structure="wide", skip_unreadable=True)
    assert "error: typo.h5" in repr(found) and found.verdicts == {"pass": 5}


def test_a_design_goes_straight_into_the_model(here):
    design = station.design("sg13g2", "60GHz", z0=60, strips="TopMetal2", under="Metal2")
    assert station.model(design.geometry, at="60GHz").lines["line"].z0.real == approx(60, rel=0.01)
    design.save("line.toml")
    assert read_geometry("line.toml").same_cross_section(design.geometry)


def test_a_plan_is_checked_and_run(here):
    plan = write_plan(here)
    assert station.check_plan(plan).ok
    outcome = station.run_plan(plan, "run.h5", yes=True, fast=True)
    assert outcome.complete and outcome.verdicts == {"pass": 6} and "SIMULATED" in repr(outcome)
    assert outcome.structures == ["dut", "thru", "line", "short"] and outcome.plot().axes
    assert station.compare_run("run.h5").structures == ["thru", "dut"]


def test_prompts_are_never_answered_unasked(here):
    plan = write_plan(here, MANUAL)
    with pytest.raises(InputError, match="ask=input"):
        station.run_plan(plan, "run.h5")
    with pytest.raises(InputError, match="does not answer the prompt"):
        station.run_plan(plan, "run.h5", ask=lambda _: True, fast=True)

    asked = []

    def ask(question):
        asked.append(question)
        return "stop" if len(asked) == 6 else "y"

    stopped = station.run_plan(plan, "run.h5", ask=ask, fast=True)
    assert stopped.status == "stopped" and 0 < stopped.sweeps < 6 and asked[0].endswith("or stop] ")
    assert station.run_plan(plan, "run.h5", ask=lambda _: "y", resume=True, fast=True).complete


def test_an_error_in_the_script_leaves_the_probes_up(make_rig):
    rig = make_rig()

    def ask(_):
        if rig.journal.count("MoveChuckContact"):
            raise ZeroDivisionError
        return "y"

    with pytest.raises(ZeroDivisionError):
        station.run_plan(rig.plan_file(), rig.out, ask=ask, fast=True)
    assert rig.stored and not rig.bench.in_contact


@pytest.mark.skipif(sys.platform == "win32", reason="sends itself a signal")
def test_ctrl_c_is_raised_once_the_probes_are_up(make_rig):
    rig = make_rig()

    def interrupt(_, share):
        if share > 0.3:
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt, match="continue with --resume"):
        station.run_plan(rig.plan_file(), rig.out, yes=True, progress=interrupt)
    assert 0 < len(rig.stored) < 6 and not rig.bench.in_contact


def test_a_failed_instrument_is_raised(make_rig):
    rig = make_rig()
    plan = rig.plan_file(('driver = "velox"', 'driver = "sentio"'))
    assert not station.check_plan(plan).ok
    with pytest.raises(InstrumentError):
        station.run_plan(plan, rig.out, yes=True, fast=True)
