"""Running the command, and small plans to run it on."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from station.cli.commands import app
from station.demo import demo_sources
from station.plans.plan import read_plan
from station.plans.sources import Sources

ROOT = Path(__file__).resolve().parents[1]


def approx(expected, rel=1e-6, abs=0):
    """Without pytest's default absolute tolerance, which would pass 1 % of 100 pF/m."""
    return pytest.approx(expected, rel=rel, abs=abs)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def station(*arguments, status=0):
    """In this process. An unexpected exception fails the test."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def station_json(*arguments, status=0):
    return json.loads(station(*arguments, "--json", status=status).stdout)


def spawn(*arguments, **options):
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "station", *map(str, arguments)], **pipes | options)


def read_until(process, start):
    """The lines up to and including the first that begins with `start`."""
    lines = []
    for line in process.stdout:
        lines.append(line)
        if line.startswith(start):
            return lines
    raise AssertionError(f"no line starts with {start!r}: {lines} {process.stderr.read()}")


def complexes(pairs):
    return np.array(pairs) @ [1, 1j]


def structure(name, role, span_um, y_um, **more):
    keys = {"name": name, "role": role, "probe": "GSG", "pad_span": f"{span_um}um", "position": ["0um", f"{y_um}um"]}
    return "[[structure]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in (keys | more).items())


SMALL_PLAN = f"""
[vna]
driver = "vectorstar"
address = "simulated"
[prober]
driver = "velox"
address = "simulated"
[sweep]
start = "20GHz"
stop = "100GHz"
points = 41
if_bandwidth = "10kHz"
power = "-10dBm"
[wafer]
name = "W1"
pitch = ["10mm", "10mm"]
dies = [[0, 0], [1, 0], [0, 1]]
[calibration.GSG]
method = "multiline-trl"
eps_estimate = 10
shift = "-50um"
impedance = {{ source = "model", geometry = "standard.toml" }}
{structure("dut", "device", 500, 900, length="400um", geometry="wide.toml")}
{structure("thru", "thru", 200, 0, length="100um", geometry="standard.toml")}
{structure("line", "line", 550, 600, length="450um")}
{structure("short", "reflect", 200, 300, kind="short")}
[[limit]]
structure = "dut"
figure = "eps_eff"
at = "60GHz"
min = 13
max = 14
"""
MANUAL = ('driver = "velox"\naddress = "simulated"', 'driver = "manual"')
NO_NOISE = "[simulation]\nnoise = false\n"


def write_plan(folder, *changes, text=SMALL_PLAN, add=""):
    """A plan with the demo's geometries beside it. Each change is (old, new)."""
    for name, data in demo_sources().files.items():
        (folder / name).write_bytes(data)
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, 1)
    (folder / "plan.toml").write_text(text + add, encoding="utf-8")
    return folder / "plan.toml"


def load_plan(folder, *changes, **options):
    return read_plan(Sources.from_disk(write_plan(folder, *changes, **options)))


def addresses(vna, prober):
    return [('address = "simulated"', f'address = "{address}"') for address in (vna, prober)]
