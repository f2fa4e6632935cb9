"""Numbers of a release that a corrected model has moved. `python tests/release/amendments.py 0.1.0` writes them down.

The release's record stays as it is. For the cases that corrections.toml lists as `moved`, the release's
amendments.json has today's value of each path that differs, and the tests hold that as tightly as they hold the rest.
The script prints how far each case has moved. Read that before committing it.
"""

import json
import sys
import tempfile
import tomllib
from contextlib import chdir
from pathlib import Path

from record_release import lines_of
from released_cases import HERE, Runner, record_of
from released_interface import digest_objects, specimens
from released_values import TOLERANCE, count_of, differences, is_number, same_entry

CORRECTIONS = tomllib.loads((HERE / "corrections.toml").read_text("utf-8"))
OBJECTS = "objects"  # the values of the Python API, as one more case
EXPLAINED_LISTS = ("warnings[]", "notes[]", ".warnings")  # which may grow or shrink


def moved_cases(release):
    return [name for group in CORRECTIONS["moved"] if group["release"] == release for name in group["cases"]]


def amended(release, name, recorded):
    """A case's record, with today's values in place of those that have moved. Each must keep its shape."""
    if name not in moved_cases(release):
        return recorded
    amendments = record_of(release, "amendments")[name]
    assert amendments, f"{name} has not moved"
    for path, entry in amendments.items():
        assert path.endswith(EXPLAINED_LISTS) or shape_of(entry) == shape_of(recorded[path]), path
    return recorded | amendments


def shape_of(entry):
    """How many values an entry covers, and whether any is a number."""
    values = entry if isinstance(entry, list) else entry["samples"]
    return count_of(entry), any(map(is_number, values))


def how_far(path, old, new):
    """The least of some tolerances within which two entries agree."""
    return next((each for each in (1e-3, 0.01, 0.03, 0.1, 0.3) if same_entry(path, old, new, each)), float("inf"))


def amend(release):
    parts = []
    with tempfile.TemporaryDirectory() as scratch:
        runner = Runner(release, Path(scratch))
        for name in moved_cases(release):
            if name == OBJECTS:
                with chdir(runner.inputs):
                    recorded, current = record_of(release, name), digest_objects(specimens())
                tolerance = TOLERANCE
            else:
                recorded, current = record_of(release, "outputs")[name], runner.digest(name)
                tolerance = runner.cases[name].tolerance
            excused = tuple(each["paths"] for each in CORRECTIONS.get(release, {}).get(name, []))
            moved = {
                path: current[path]
                for path, old in recorded.items()
                if not path.startswith(excused) and differences({path: old}, current, tolerance)
            }
            parts.append(f"{json.dumps(name)}: {lines_of(moved)}")
            distances = {path: how_far(path, recorded[path], entry) for path, entry in moved.items()}
            far = ", ".join(f"{path} ({distance:g})" for path, distance in distances.items() if distance > 0.1)
            print(f"{name}: {len(moved)} of {len(recorded)} paths; by over 10 %: {far or 'none'}")
    (HERE / release / "amendments.json").write_text("{\n" + ",\n".join(parts) + "\n}\n", "utf-8")


if __name__ == "__main__":
    amend(sys.argv[1])
