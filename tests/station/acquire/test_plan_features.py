"""Bands, temperatures, states, substrates, maps and limits on power, each run on the simulated bench."""

import re
import shutil
import sys

import numpy as np
import pytest
from rig import on_sweep
from support import MANUAL, NO_NOISE, ROOT, approx, load_plan, station, station_json, structure, write_plan

from analysis import InputError
from drivers import Connection, Link
from simulated_instruments import Mishaps
from simulated_instruments.transport.scpi import ScpiError
from station.acquire import events
from station.acquire.control import Control
from station.console.text.instruments import plan_lines
from station.pipeline.analyses import latest_recipe
from station.pipeline.replay import current_results
from station.plans.plan import read_plan
from station.plans.schedule import schedule
from station.plans.sources import Sources
from station.store.reader import Run

DIES = "dies = [[0, 0], [1, 0], [0, 1]]"
GRID = 'start = "20GHz"\nstop = "100GHz"\npoints = 41\n'
BANDS = """
[[band]]
name = "low"
start = "20GHz"
stop = "100GHz"
points = 41
[[band]]
name = "high"
start = "90GHz"
stop = "140GHz"
points = 26
power = "-20dBm"
"""


def run(folder, *changes, add="", **options):
    plan = write_plan(folder, *changes, add=add, **options)
    output = station("run", plan, "--yes", "--fast", "--out", folder / "run.h5").stdout
    stored = Run(folder / "run.h5")
    return output, current_results(stored, latest_recipe(stored), pytest.fail)


def test_the_starter_plan_runs_as_it_is_and_with_every_option_on(here):
    station("init")
    assert "exists" in station("init", status=2).stderr
    assert "Verdicts: 13 pass" in station("run", "plan.toml", "--yes", "--fast").stdout
    (here / "plan.toml").write_text(re.sub(r"(?m)^#(?=\S)", "", (here / "plan.toml").read_text()))
    assert station_json("check", "plan.toml")["sweeps"] == 2 * (5 + 2 * 8 + 2 * 8)


def test_bands_are_measured_in_passes_and_stitched(tmp_path):
    limit = '[[limit]]\nstructure = "dut"\nfigure = "s21_db"\nat = "106GHz"\nmin = -3\n'
    output, results = run(tmp_path, (GRID, ""), add=BANDS + limit + NO_NOISE)
    sweeps = list(Run(tmp_path / "run.h5").sweeps(pytest.fail))
    assert [each.condition.band for each in sweeps] == ["low"] * 6 + ["high"] * 6
    assert "fit the VNA for band high, 90 GHz to 140 GHz" in output and "seam at 94 GHz: step" in output
    devices = [each for each in results if each.role == "device"]
    assert [(each.label, each.verdict, len(each.checks)) for each in devices] == [("dut", "pass", 2)] * 3
    home = devices[0]
    assert home.f_hz == approx(np.arange(20e9, 141e9, 2e9)) and home.seams[0].s < 1e-9
    assert np.abs(home.s - home.model_s).max() < 1e-9
    report = station_json("reanalyze", tmp_path / "run.h5")["runs"][0]
    assert report["identical"] and report["results"][-1]["seams"][0]["f_hz"] == 94e9
    assert len(report["calibrations"]) == 2


def test_the_step_at_a_seam_is_the_true_one_and_a_large_one_is_doubted(make_rig):
    rig = make_rig((GRID, ""), add=BANDS + NO_NOISE)
    rig.run(on_sweep(10, lambda _: setattr(rig.bench, "cable_delay_s", 2e-13)))
    good, turned = ([each for each in rig.results if each.die == die][-1] for die in ((0, 0), (1, 0)))
    assert (good.verdict, turned.verdict) == ("pass", "doubtful")
    assert turned.seams[0].deg == approx(-720 * 94e9 * 2e-13, 0.1)


def test_four_ports_below_and_two_above_on_another_vna(tmp_path):
    from station.demo import demo_sources

    text = demo_sources(1).files["plan.toml"].decode()
    bands = """
[[band]]
name = "coax"
segments = [{ start = "1GHz", stop = "40GHz", points = 40 }, { start = "42.5GHz", stop = "145GHz", points = 42 }]
[[band]]
name = "G"
start = "140GHz"
stop = "220GHz"
points = 33
probes = ["GSG"]
vna = { driver = "pna" }
"""
    _, results = run(tmp_path, ('start = "1GHz"\nstop = "145GHz"\npoints = 289\n', ""), text=text, add=bands)
    tops = {each.structure: (each.s.shape[-1], each.f_hz[-1]) for each in results if each.role == "device"}
    assert tops["wide"] == (2, 220e9) and tops["coupler"] == (4, 145e9)
    assert set(Run(tmp_path / "run.h5").header.instruments) == {"vna", "vna.G", "prober"}
    assert all(seam.s < 0.02 for each in results for seam in each.seams)


@pytest.mark.parametrize("changes", [(), (MANUAL,)])
def test_each_temperature_has_its_own_calibration_and_loss_rises_with_it(tmp_path, changes):
    limit = '[[limit]]\nstructure = "dut"\nfigure = "q"\nat = "60GHz"\nmin = 1e3\ntemperature = "125 °C"\n'
    _, results = run(tmp_path, *changes, add='[temperature]\nvalues = ["25C", "125C"]\nsoak = "1min"\n' + limit)
    cold, hot = (each for each in results if (each.die, each.structure) == ((0, 0), "dut"))
    assert (cold.label, cold.verdict, hot.label, hot.verdict) == ("dut (25C)", "pass", "dut (125C)", "fail")
    assert not set(cold.inputs) & set(hot.inputs)
    assert 1.05 < np.mean(hot.lines["line"].gamma.real / cold.lines["line"].gamma.real) < 1.39


def test_the_probes_wait_for_the_chuck_and_for_its_soak(make_rig, monkeypatch):
    rig = make_rig(add='[temperature]\nvalues = ["85C"]\nsoak = "10s"\n')
    readings, clock, landed = [25, 60, 84.8, 85, 86, 85.1], [0.0], []  # one every 2 s: it overshoots while soaking
    now = property(lambda _: readings[min(int(clock[0] / 2), 5)])
    monkeypatch.setattr(type(rig.bench), "temperature_c", now)
    monkeypatch.setattr(Control, "sleep", lambda _, seconds: clock.__setitem__(0, clock[0] + seconds))
    rig.run(on_sweep(1, lambda _: landed.append(clock[0])))
    assert landed == [20] and rig.sweeps[0].readings == {"chuck_c": 85.1}


def test_a_chuck_that_never_gets_there_stops_the_run(make_rig, monkeypatch):
    rig = make_rig(add='[temperature]\nvalues = ["85C"]\nsoak = "0s"\ntimeout = "0.1s"\n')
    monkeypatch.setattr(type(rig.bench), "temperature_c", 25.0)
    assert "did not settle at 85 C" in rig.run().text and "MoveChuckContact" not in rig.journal


def test_repeats_are_separate_landings_and_the_probes_are_cleaned_in_time(make_rig):
    rig = make_rig(add="[run]\nrepeats = 3\nclean_every = 5\n")
    rig.run()
    order = [each if isinstance(each, str) else getattr(each, "prompt", None) for each in rig.journal]
    marks = "".join(
        "c" if each == "MoveChuckContact" else "|" * (getattr(each, "kind", "") == "cleaning") for each in order
    )
    assert marks == "ccccc||ccccc||cc"  # a prompt is asked and answered
    repeats = [each for each in rig.results if (each.die, each.structure) == ((1, 0), "dut")]
    assert [each.label for each in repeats] == ["dut", "dut (#2)", "dut (#3)"]
    assert 1e-5 < np.abs(repeats[0].s - repeats[1].s).max() < 0.02


def hook(folder, body=""):
    script = "import os, sys\nopen('log', 'a').write(sys.argv[-1] + '|')\n" + body
    (folder / "bias.py").write_text(script + "print('at', os.environ.get('STATION_DIE'))\n")
    return f"[hook]\ncommand = ['{sys.executable}', '-S', 'bias.py']\nidle = '0V'\n"


def test_a_hook_steps_a_phase_shifter_within_one_landing(make_rig, tmp_path):
    shutil.copytree(ROOT / "examples/circuits", tmp_path / "c")
    shifter = structure("ps", "device", 1300, 1500, circuit="c/phase-shifter.toml", states=["00", "01", "11"])
    rig = make_rig((DIES, "dies = [[0, 0]]"), add=shifter + hook(tmp_path) + NO_NOISE)
    assert rig.run().status == "complete"
    assert (tmp_path / "log").read_text() == "0V|00|01|11|0V|" and rig.journal.count("MoveChuckContact") == 5
    assert rig.sweeps[-1].readings == {"hook": "at 0,0"}
    shifts = [each.figures["phase_shift_deg"].values[20] for each in rig.results[-3:]]
    assert shifts[0] == 0 and 20 < shifts[1] < shifts[2]
    assert all(abs(each.figures["phase_shift_deg_vs_model"].values[20]) < 1e-6 for each in rig.results[-3:])


def test_a_states_text_is_no_shell_command_and_a_failing_hook_ends_the_run_idle(make_rig, tmp_path):
    states = ('geometry = "wide.toml"', 'geometry = "wide.toml"\nstates = ["-1V; touch x", "bad"]')
    rig = make_rig(states, add=hook(tmp_path, "if sys.argv[-1] == 'bad': sys.exit('compliance reached')\n"))
    ended = rig.run()
    assert "ended with status 1: compliance reached" in str(ended.error) and not rig.bench.in_contact
    assert (tmp_path / "log").read_text().startswith("0V|-1V; touch x|bad|0V|bad|0V|")
    assert [each.condition.state for each in rig.sweeps[3:]] == ["-1V; touch x"] and not (tmp_path / "x").exists()


def test_the_probes_never_land_above_the_power_limit(make_rig):
    rig, levels = make_rig(('"vectorstar"', '"vectorstar"\npower_limit = "-5dBm"')), []
    panel = Link("front panel", Connection(rig.servers[0].address))

    def react(event, _):
        if isinstance(event, events.Visiting) and event.die == (1, 0):
            panel.query(":SOUR1:POW:PORT2 3;*OPC?")

    land = rig.bench.land
    rig.bench.land = lambda: (levels.append(float(panel.query(":SOUR1:POW:PORT2?"))), land())
    assert rig.run(react).status == "complete"
    assert levels == [-10] * 6 and "set to 3 dBm, above the limit of -5 dBm" in "".join(rig.notices)


@pytest.mark.parametrize("prober", ["velox", "sentio"])
@pytest.mark.parametrize("stepping", ["absolute", "map"])
def test_standards_on_a_substrate_and_devices_by_subsite(tmp_path, prober, stepping):
    changes = [(f'role = "{role}"', f'role = "{role}"\nsubstrate = 1') for role in ("thru", "line", "reflect")]
    changes += [
        ('"velox"', f'"{prober}"\nstepping = "{stepping}"'),
        ('role = "device"', 'role = "device"\nsubsite = 0'),
    ]
    output, results = run(tmp_path, *changes, add=NO_NOISE)
    assert output.count("calibration substrate is on auxiliary chuck 1") == 1
    assert np.abs(results[3].s - results[3].model_s).max() < 1e-9
    eps = [each.lines["line"].eps_eff[20] for each in results[3:]]
    assert eps[1] < eps[2] < eps[0]  # the oxide thickens to the right, and less so upwards


def test_a_map_from_the_diameter_holds_the_whole_dies_in_a_serpentine(tmp_path):
    dies = load_plan(tmp_path, (DIES, 'diameter = "100mm"\nedge = "5mm"\nexclude = [[1, 0]]')).wafer.dies
    corners = np.array([[-5, -5], [-5, 5], [5, -5], [5, 5]])
    grid = [(column, row) for column in range(-9, 10) for row in range(-9, 10)]
    whole = {die for die in grid if np.hypot(*(10 * np.array(die) + corners).T).max() <= 45}
    assert set(dies) == whole - {(1, 0)} and len(whole) == 45
    assert np.abs(np.diff(dies, axis=0)).max() <= 2


@pytest.mark.parametrize(
    "data",
    [
        b"0,0\n-1,2\n",
        b"sep=;\r\nLot 7;;\r\n;;\r\nRow;Column;Test\r\n0;0;yes\r\n5;5;no\r\n2,0;-1,0;X\r\n;;\r\n",
        "Die X\tDie Y\tnote\n0\t0\tcentre, 5 µm\n\u22121\t2\n".encode("utf-16"),
        b'\xef\xbb\xbf"x","y"\n# comment\n"0", "0"\n"-1", "+2"',
        b"0 0\n-1  2\n",
    ],
)
def test_a_map_reads_as_spreadsheets_save_it(tmp_path, data):
    (tmp_path / "map.csv").write_bytes(data)
    assert load_plan(tmp_path, (DIES, 'dies = "map.csv"')).wafer.dies == ((0, 0), (-1, 2))


@pytest.mark.parametrize(
    ("data", "words"),
    [(b"x,y\n0,0\n1.5,0\n", "line 3: '1.5'"), (b"1,0,0\n2,1,0\n", "line 1: expected two"), (b"x,y\n", "no die")],
)
def test_a_faulty_map_names_its_line(tmp_path, data, words):
    (tmp_path / "map.csv").write_bytes(data)
    with pytest.raises(InputError, match=words):
        load_plan(tmp_path, (DIES, 'dies = "map.csv"'))


@pytest.mark.parametrize(
    ("changes", "add", "words"),
    [
        ([('"vectorstar"', '"vectorstar"\npower_limit = "-15dBm"')], "", "-10 dBm is above vna.power_limit"),
        ([('name = "dut"', 'name = "dut"\npower_limit = "-15dBm"'), (GRID, "")], BANDS, "'low'.* power_limit of 'dut'"),
        ([(GRID, "")], BANDS + 'vna = { power_limit = "9dBm" }', r"band\[2\].vna.power_limit: unknown"),
        ([], BANDS, "sweep.start: unknown key"),
        ([(GRID, "")], BANDS.replace('"high"', '"low"'), "name of its own"),
        ([(GRID, "")], BANDS.replace('"140GHz"', '"95GHz"'), "one lies within the other"),
        (
            [
                (
                    GRID,
                    "segments = [{ start = 1e9, stop = 5e9, points = 2 }, { start = 4e9, stop = 9e10, points = 2 }]\n",
                )
            ],
            "",
            "above the stop",
        ),
        ([('name = "dut"', 'name = "dut"\nstates = ["a"]')], "", r"\[hook\] and at least one"),
        ([('name = "dut"', 'name = "dut"\nsubstrate = 1')], "", "only a standard"),
        ([('"velox"', '"velox"\nstepping = "map"')], "", "needs its subsite"),
        ([], '[monitor]\nstructure = "thur"', "did you mean 'thru'"),
        ([], '[temperature]\nvalues = [85]\nsoak = "1min"', "needs a unit"),
        ([], '[dca]\naddress = "simulated"', "go together"),
        ([], '[[capture]]\nname = "e"\nkind = "pattern"\nstructures = ["dut"]', "needs rate"),
        ([(DIES, "")], "", "or else a diameter"),
    ],
)
def test_each_fault_is_named(tmp_path, changes, add, words):
    with pytest.raises(InputError, match=words):
        load_plan(tmp_path, *changes, add=add)


def test_an_unknown_driver_is_named_but_does_not_keep_a_stored_plan_from_being_read(tmp_path):
    plan = write_plan(tmp_path, ('"vectorstar"', '"vectorstra"'))
    assert "did you mean 'vectorstar'" in station("check", plan, status=2).stderr
    assert "did you mean 'vectorstar'" in station("run", plan, "--out", tmp_path / "x.h5", status=2).stderr
    assert len(schedule(read_plan(Sources.from_disk(plan)))) == 6


def test_a_device_that_lacks_a_band_never_passes(make_rig):
    rig = make_rig(
        (GRID, ""),
        ('length = "400um"\ngeometry = "wide.toml"', 'length = "200um"\ngeometry = "wide.toml"'),
        ("min = 13", "min = 12"),
        add=BANDS.replace("140GHz", "110GHz") + "[contact]\nrelandings = 0\n",
    )

    def react(event, _):
        if isinstance(event, events.Visiting):
            rig.bench.mishaps = Mishaps(missed_contacts=(event.die, event.structure) == ((1, 0), "dut (low)"))

    assert rig.run(react).status == "complete"
    assert [(each.label, each.verdict) for each in rig.results[-3:]] == [
        ("dut", "pass"),
        ("dut (high)", "waiting"),
        ("dut", "pass"),
    ]


@pytest.mark.parametrize(
    ("power", "command", "words"),
    [
        ('"-10dBm"', ":SOUR1:POW:PORT1:ATT {}", "attenuator_port1_db"),
        ('"as set"', ":SOUR1:POW:PORT1 -{}", "power_port1_dbm"),
    ],
)
def test_standards_are_not_used_with_a_source_that_was_changed_since(make_rig, power, command, words):
    rig = make_rig(('"-10dBm"', power), as_left=False)
    rig.vna.scpi.execute(command.format(10))
    rig.run(on_sweep(4, Control.stop))
    rig.vna.scpi.execute(command.format(20))
    assert f"the VNA's {words} is" in rig.run(resume=True).text and len(rig.stored) == 4
    rig.vna.scpi.execute(command.format(10))
    assert rig.run(resume=True).status == "complete"
    assert ("power as set" in "".join(map(str, plan_lines(read_plan(Run(rig.out).header.plan))))) == ("set" in power)


def test_a_run_says_what_its_analyser_cannot_check(tmp_path):
    plan = write_plan(tmp_path, ('"vectorstar"', '"lightning"'))
    assert "trigger" in station("run", plan, "--yes", "--fast", "--out", tmp_path / "run.h5").stderr


def answer_only(simulator, header, reply):
    """Put a command before the simulator's own."""
    simulator.scpi.add(header, reply)
    simulator.scpi._commands.insert(0, simulator.scpi._commands.pop())


def test_one_analyser_takes_a_coaxial_band_and_then_one_with_extenders(make_rig):
    bands = BANDS.replace('"100GHz"', '"66GHz"').replace('"-20dBm"', '"as set"')
    rig = make_rig((GRID, ""), add=bands, vna="pna", as_left=False)
    state = rig.vna.state
    answer_only(rig.vna, "SYSTem:CAPability:FREQuency:MAXimum?", lambda *_: "220e9" if state["converting"] else "67e9")
    assert "must be mended when the run asks for this band" in station("check", rig.plan_file()).stderr

    def fit_extenders(event, _):
        if isinstance(event, events.Asked) and "band high" in event.prompt.text:
            state["converting"] = 1
            rig.vna.scpi.execute(":SOUR1:POW1 12")

    assert rig.run(fit_extenders).status == "complete"
    assert [each.settings["power_port1_dbm"] for each in rig.sweeps] == [-10] * 6 + [12] * 6
    assert state["power", 1] == 12


def test_results_warn_of_processing_that_the_analyser_did_not_tell(make_rig):
    def undefined(*_):
        raise ScpiError(-113, "Undefined header")

    rig = make_rig()
    answer_only(rig.vna, "FRCVCALON?", undefined)
    rig.run()
    assert "did not tell its factory receiver calibration" in "".join(rig.results[-1].warnings)


@pytest.mark.parametrize("as_left", [False, True])
def test_released_standards_are_refused_where_they_hold_what_is_now_taken_off(make_rig, monkeypatch, as_left):
    rig = make_rig(as_left=as_left, vna="znb")
    with monkeypatch.context() as release:
        release.setattr("drivers.vna.leftovers.Leftovers.account", lambda *_: {})
        rig.run(on_sweep(4, Control.stop))
    ended = rig.run(resume=True)
    assert ("which this one takes off" in ended.text, ended.status == "complete") == (as_left, not as_left)


def test_by_hand_the_probes_lift_before_the_analyser_gets_its_own_power_back(make_rig):
    rig = make_rig((GRID, ""), add=BANDS.replace('"-20dBm"', '"as set"'), as_left=False)
    rig.vna.scpi.execute(":SOUR1:POW:PORT1 12")
    manual = (f'driver = "velox"\naddress = "{rig.servers[1].address}"', MANUAL[1])

    def land_and_skip_the_last(event, control):
        if isinstance(event, events.Asked) and "Land the probes on dut (low) on die 0,1" in event.prompt.text:
            rig.bench.land()
            control.answer(event.prompt, events.Answer.SKIP)
        if isinstance(event, events.Asked) and "band high" in event.prompt.text:
            control.stop()

    assert rig.run(land_and_skip_the_last, manual).status == "stopped"
    assert rig.bench.most_power_in_contact_dbm == -10 and rig.bench.power_dbm == 12
