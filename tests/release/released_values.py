"""Digests: the keys, types and numbers of a command's output, small enough to keep and to review.

A digest has one entry for each path of keys, like `results[].line.z0[][]`. The entry covers every value on that path:

- up to six values are kept as they are;
- more become their count, six samples, a checksum of what is not a number, and two means over the numbers.
"""

import csv
import json
import math
import re
import tomllib
import zlib
from collections import defaultdict

import h5py
import numpy as np

SAMPLES = 6
TOLERANCE = 1e-6
TEXT = "<text>"
TABLE = "<table>"
NUMBER = "<number>"

# Under these keys only the presence of a text is held: it is wording, a time, a version or a checksum.
FREE_TEXT = {
    "advice",
    "alarm",
    "comments",
    "created",
    "faults",
    "impedance",
    "note",
    "notes",
    "plane",
    "problem",
    "reason",
    "recipe",
    "recipe_sha256",
    "reference_impedance",
    "reference_plane",
    "rejected",
    "results_sha256",
    "run_id",
    "sha256",
    "software",
    "suspect",
    "time",
    "warnings",
    "waves",
}
TABLES_OF_FREE_TEXT = {"instruments", "reasons"}
CLOCKS = {"calibration_age_s"}

# Differences that are zero in exact arithmetic are round-off, so under these keys they count from a floor.
FLOORS = {
    "g": 1e-11,
    "rp": 1e-15,
    "reciprocity": 1e-11,
    "residual": 1e-11,
    "imbalance_db": 1e-9,
    "phase_difference_deg": 1e-9,
    "largest_changes": 1e-8,
}


def keys_of(path):
    return re.findall(r"\w+", path)


def plain(path, value):
    """One value as a digest holds it."""
    if isinstance(value, str):
        if value and is_free_text(path):
            return TEXT
        value = re.sub(r"\d{8}-\d{6}", "<time>", value)
        return value.replace("\\", "/")
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value


def is_free_text(path):
    keys = keys_of(path)
    return keys[-1] in FREE_TEXT or not TABLES_OF_FREE_TEXT.isdisjoint(keys)


def gather(value, path, found):
    """Add every value of a tree to the list of its path."""
    if isinstance(value, dict):
        found[path + "{}"].append(TABLE)
        for key, item in value.items():
            gather(item, f"{path}.{key}", found)
    elif isinstance(value, list | tuple):
        items = found[path + "[]"]
        for item in value:
            if type(item) is float and math.isfinite(item):
                items.append(item)
            else:
                gather(item, path + "[]", found)
    else:
        found[path].append(plain(path, value))


def is_number(value):
    return type(value) in (int, float)


def rounded(value):
    if type(value) is float:
        return float(f"{value:.8g}")
    return value


def entry_of(path, values):
    """The entry for all the values on one path."""
    if not CLOCKS.isdisjoint(keys_of(path)):
        values = [NUMBER if is_number(value) else value for value in values]
    count = len(values)
    if count <= SAMPLES:
        return [rounded(value) for value in values]
    numbers = np.array([value for value in values if is_number(value)], dtype=float)
    others = {value for value in values if not is_number(value)}
    if len(others) == 1 and not len(numbers):
        return {"count": count, "all": values[0]}
    inner = max(2, count * 3 // 8)
    places = (0, 1, inner, inner + 1, count - 2, count - 1)  # in twos, for both parts of a complex number
    entry = {"count": count, "samples": [rounded(values[place]) for place in places]}
    if others:
        words = [value if not is_number(value) else NUMBER for value in values]
        entry["words_crc"] = f"{zlib.crc32(json.dumps(words).encode()):08x}"
    if len(numbers):
        entry["size"] = rounded(float(np.abs(numbers).mean()))
        entry["moment"] = rounded(float((numbers * np.linspace(0.5, 1, len(numbers))).mean()))
    return entry


def count_of(entry):
    return len(entry) if isinstance(entry, list) else entry["count"]


def digest(trees):
    """The entries of some trees, each given with the name that starts its paths."""
    found = defaultdict(list)
    for name, tree in trees:
        gather(tree, name, found)
    return {path: entry_of(path, values) for path, values in found.items()}


def without_the_implied(entries):
    """A digest to record: it leaves out the lists and tables that the paths below them imply."""
    kept = {}
    for path, entry in entries.items():
        stem = path.removesuffix("{}")
        is_container = path.endswith("{}") or entry == []
        has_content = any(other.startswith((stem + ".", stem + "[")) for other in entries)
        if not (is_container and has_content):
            kept[path] = entry
    return kept


def same_value(old, new, tolerance, floor):
    if not (is_number(old) and is_number(new)):
        return type(old) is type(new) and old == new
    if type(old) is int:
        return type(new) is int and old == new
    return abs(new - old) <= tolerance * abs(old) + floor


def same_values(old, new, tolerance, floor):
    if len(old) != len(new):
        return False
    return all(same_value(before, after, tolerance, floor) for before, after in zip(old, new, strict=True))


def same_entry(path, old, new, tolerance):
    """Whether two entries agree. A number far below its neighbours is held only to a share of their size."""
    if type(old) is not type(new):
        return False
    floor = max(FLOORS.get(key, 0) for key in keys_of(path))
    if isinstance(old, list):
        size = max((abs(value) for value in old if is_number(value)), default=0)
        return same_values(old, new, tolerance, floor + tolerance * size / 100)
    if "size" not in old or "size" not in new:
        return old == new
    if (old["count"], old.get("words_crc")) != (new["count"], new.get("words_crc")):
        return False
    margin = tolerance * old["size"]
    if any(abs(new[mean] - old[mean]) > floor + margin for mean in ("size", "moment")):
        return False
    return same_values(old["samples"], new["samples"], tolerance, floor + margin)


def differences(recorded, current, tolerance=TOLERANCE):
    """What a recorded digest has that the current one has lost or changed."""
    found = []
    for path, old in recorded.items():
        if path not in current:
            found.append(f"{path}: is gone")
        elif not same_entry(path, old, current[path], tolerance):
            found.append(f"{path}: was {old}, is {current[path]}")
    return found


def number_or_word(text):
    try:
        return float(text)
    except ValueError:
        return text


def read_csv(file):
    """Each column's place and cells, so that a new column passes only at the end."""
    text = file.read_text("utf-8")
    lines = [line for line in text.removeprefix("\ufeff").splitlines() if not line.startswith("#")]
    header, *rows = csv.reader(lines)
    tree = {"byte_order_mark": text.startswith("\ufeff")}
    for place, title in enumerate(header):
        tree[f"{place}:{title}"] = [number_or_word(row[place]) for row in rows]
    return tree


def read_touchstone(file):
    """The keywords and numbers of a Touchstone or MDIF file, and the comment that `import` reads."""
    tree = {"keywords": [], "f": [], "numbers": [], "stamps": []}
    for line in file.read_text("utf-8").splitlines():
        content, _, comment = line.partition("!")
        words = [number_or_word(word) for word in content.split()]
        if comment.strip().startswith("cpw-station:"):
            stamp = json.loads(comment.partition(":")[2])
            tree["stamps"].append(stamp | {"run": TEXT})
        if words and not is_number(words[0]):
            tree["keywords"].append(" ".join(map(str, words)))
            continue
        if len(words) % 2:
            tree["f"].append(words.pop(0))
        tree["numbers"] += words
    return tree


def read_spice(file):
    """The words and values of a netlist's statements, with the elements of a kind together. Comments are left out."""
    tree = defaultdict(list)
    for line in file.read_text("utf-8").splitlines():
        if not line.strip() or (line.startswith("*") and not line.startswith("*@")):
            continue
        words = re.findall(r"[^\s=]+", line)
        group = line[0]
        if group == ".":
            group = " ".join(words[:2])
        tree[group] += [spice_value(word) for word in words]
    return dict(tree)


def spice_value(word):
    """A value as a number. A whole one stays a word, as it may be a node."""
    scales = {"f": 1e-15, "p": 1e-12, "n": 1e-9, "u": 1e-6, "m": 1e-3, "": 1, "k": 1e3, "meg": 1e6, "g": 1e9}
    match = re.fullmatch(r"(-?[\d.]+(?:e[-+]?\d+)?)(meg|[fpnumkg]?)", word.lower())
    if word.isdigit() or not match:
        return word
    return float(match[1]) * scales[match[2]]


def listed(array):
    """An array or one of numpy's scalars as JSON would have it."""
    array = np.asarray(array)
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    return array.tolist()


def attributes_of(node):
    found = {}
    for name, value in node.attrs.items():
        if isinstance(value, str) and (name in CLOCKS or value.startswith(("{", "["))):
            found[name] = json.loads(value)
        else:
            found[name] = listed(value)
    return found


def read_hdf5(file):
    """Every group's attributes and every dataset of a run, read with plain h5py. Numbered names become `*`."""
    trees = []

    def visit(name, node):
        path = "/" + re.sub(r"\b\d+\b", "*", name)
        if isinstance(node, h5py.Group):
            trees.append((path + "@", attributes_of(node)))
            return
        trees.append((path + "@", f"{node.dtype.str} {node.ndim}-d {node.attrs.get('unit')}"))
        if "/files/" not in path:
            trees.append((path, listed(np.ravel(node[()]))))

    with h5py.File(file) as run:
        visit("", run)
        run.visititems(visit)
    return trees


def read_file(file):
    """The content of a written file that programs read. Of any other, only that it is not empty."""
    if file.suffix == ".csv":
        return read_csv(file)
    if file.suffix == ".cir":
        return read_spice(file)
    if file.suffix == ".toml":
        return tomllib.loads(file.read_text("utf-8"))
    if re.fullmatch(r"\.(s\d+p|mdf)", file.suffix):
        return read_touchstone(file)
    if file.suffix == ".json":
        return dict.fromkeys(json.loads(file.read_text("utf-8")), True)
    return file.stat().st_size > 0
