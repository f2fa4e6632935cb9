"""The slips that a user can make with any kit of `kits.py`, derived from its file and its method's declaration.

A slip is a `Case` like the sound one: its `hide` still says how a device is measured, and the right answer is still
that device. `mistakes.py` runs them.
"""

import json
import re
import tomllib
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import combinations, permutations

import kits
import numpy as np
from kits import Case, F, W, cascade, ends, mirror

from analysis.method_records import ROLES, TRANSMITTING
from analysis.methods import METHODS

_LEAKAGE = 1e-4j
_QUANTITY = re.compile(r"(-?[\d.]+(?:e[-+]?\d+)?)(.*)")


@dataclass(frozen=True)
class Slip:
    """One mistake in one case."""

    kind: str  # as the manual lists it
    role: str  # of the standards that it strikes, if it strikes any
    case: Case

    def __str__(self):
        return f"{self.kind} ({self.role})" if self.role else self.kind


def as_toml(value):
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {as_toml(each)}" for key, each in value.items()) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    return json.dumps(value)


def scaled(quantity, factor):
    """A typed value such as "200um", or the first of a polynomial's, times a factor."""
    if isinstance(quantity, dict):
        return {mode: scaled(each, factor) for mode, each in quantity.items()}
    if isinstance(quantity, list):
        return [scaled(quantity[0], factor), *quantity[1:]]
    number, unit = _QUANTITY.fullmatch(quantity).groups()
    return f"{float(number) * factor!r}{unit}"


class Kit:
    """A case, with its kit file as tables that a slip can change. Slips strike its last tier."""

    def __init__(self, case):
        self.case = case
        self.whole = tomllib.loads(case.kit)
        self.table = self.whole.get("tier", [self.whole])[-1]
        self.method = METHODS[self.table["method"]]
        self.standards = []  # the role and the table of each
        for role in ROLES:
            if role in self.table:
                entries = self.table[role] if isinstance(self.table[role], list) else [self.table[role]]
                entries = [{"file": entry} if isinstance(entry, str) else entry for entry in entries]
                self.table[role] = entries if isinstance(self.table[role], list) else entries[0]
                self.standards += [(role, entry) for entry in entries]
        if self.method.modes and "thru" not in self.table:
            first = self.table["line"][0]
            self.standards = [("thru" if entry is first else role, entry) for role, entry in self.standards]
        self.files = [(role, entry["file"]) for role, entry in self.standards]
        self.files += [(f"{side} fixture", self.table[side]) for side in ("left", "right") if side in self.table]

    def with_files(self, kind, role, files):
        """The slip that gives these files other contents."""
        return Slip(kind, role, replace(self.case, files=self.case.files | files))

    def with_keys(self, kind, role, *changes):
        """The slip that makes these changes: each one of its tables, a key, and a new value or None to omit it."""
        copies = {}
        whole = deepcopy(self.whole, copies)
        for table, key, value in changes:
            copies[id(table)][key] = value
            if value is None:
                del copies[id(table)][key]
        text = "".join(f"{key} = {as_toml(value)}\n" for key, value in whole.items())
        return Slip(kind, role, replace(self.case, kit=text))

    def measured(self, s):
        """What the bench reads of a standard that is `s`."""
        return self.case.hide(s + 0j)


def wrong_files(kit):
    """Any two standards swapped, any one's file in another's place, and a device's."""
    data = kit.case.files
    for (role, file), (other_role, other) in combinations(kit.files, 2):
        yield kit.with_files("swapped", f"{role} and {other_role}", {file: data[other], other: data[file]})
    by_roles = {(role, other_role): (file, other) for (role, file), (other_role, other) in permutations(kit.files, 2)}
    for (role, other_role), (file, other) in by_roles.items():
        yield kit.with_files("the wrong file", f"{other_role} as {role}", {file: data[other]})
    by_role = dict(kit.standards)
    if kit.method.defined and {"open", "short"} <= by_role.keys():
        # Real standards' definitions can give a swap away, and ideal ones do not.
        entries = by_role["open"], by_role["short"]
        omitted = [(entry, key, None) for entry in entries for key in entry if key != "file"]
        case = kit.with_keys("", "", *omitted).case
        swapped = (ends(*[0] * case.ports), ends(*[None] * case.ports))
        files = {entry["file"]: kit.measured(s) for entry, s in zip(entries, swapped, strict=True)}
        yield Slip("swapped", "open and short", replace(case, files=data | files))
    # A passive, reciprocal device that is no standard: a mismatched line and a capacitor.
    device = cascade(kits.section(F, kits.GAMMA, 25, 700e-6).s, kits.MEDIA.shunt_capacitor(40e-15).s)
    for role, entry in kit.standards:
        measured = kit.measured(np.kron(device, np.eye(kit.case.ports // 2)))
        yield kit.with_files("the wrong file", f"device as {role}", {entry["file"]: measured})


def wrong_ports(kit):
    """A file saved with its two ends exchanged, and a probe that did not land."""
    ports = kit.case.ports
    for role, file in kit.files:
        yield kit.with_files("ports exchanged", role, {file: mirror(kit.case.files[file])})
    for role, entry in kit.standards:
        in_air = ends(*[None] * ports)
        lifted = kit.measured(in_air) if kit.method.raw else in_air + _LEAKAGE
        at_last_port = np.add.outer(*[np.arange(ports) == ports - 1] * 2)
        s = np.where(at_last_port, lifted, kit.case.files[entry["file"]])
        yield kit.with_files("a probe not down", role, {entry["file"]: s})
    for file, text in kit.case.texts.items():
        exchanged = re.sub(r"\[([12]),([12])\]", lambda ports: f"[{3 - int(ports[1])},{3 - int(ports[2])}]", text)
        yield Slip("ports exchanged", "file", replace(kit.case, texts=kit.case.texts | {file: exchanged}))
    if isinstance(kit.table.get("length"), list):
        yield kit.with_keys("ports exchanged", "lengths", (kit.table, "length", kit.table["length"][::-1]))
    if "pairs" in kit.table:
        first, second, *rest = kit.table["pairs"]
        yield kit.with_keys("swapped", "two pairs", (kit.table, "pairs", [second, first, *rest]))
        yield kit.with_keys("ports exchanged", "a pair", (kit.table, "pairs", [first[::-1], second, *rest]))
        yield kit.with_keys("left out", "terminations", (kit.table, "terminations", None))


def wrong_switch_terms(kit):
    if "switch_terms" in kit.table:
        yield kit.with_keys("swapped", "switch terms", (kit.table, "switch_terms", kit.table["switch_terms"][::-1]))
        yield kit.with_keys("left out", "switch terms", (kit.table, "switch_terms", "none"))


def wrong_lengths(kit):
    """A wrong unit for all lengths, one wrong length, and lines that are not in the ratio that the method needs."""
    lines = [(role, entry) for role, entry in kit.standards if "length" in entry and role in TRANSMITTING]
    for factor in (1e3, 1e-3) if lines else ():
        changes = [(entry, "length", scaled(entry["length"], factor)) for _, entry in lines]
        yield kit.with_keys("a wrong unit", "lengths", *changes)
    for role, entry in lines:
        yield kit.with_keys("a wrong length", role, (entry, "length", scaled(entry["length"], 1.5)))
    for factor in (1e3, 1e-3) if isinstance(kit.table.get("length"), list) else ():
        lengths = [scaled(length, factor) for length in kit.table["length"]]
        yield kit.with_keys("a wrong unit", "lengths", (kit.table, "length", lengths))
    if "shift" in kit.table:
        yield kit.with_keys("the wrong sign of `shift`", "", (kit.table, "shift", scaled(kit.table["shift"], -1)))
    if kit.method.line_is_doubled:
        micrometres = {float(entry["length"].removesuffix("um")): entry["file"] for _, entry in lines}
        for words, ratio in (("under 2", 1.5), ("over 2", 2.5)):
            measured = kit.measured(kits.line(ratio * min(micrometres) * 1e-6))
            yield kit.with_files("a wrong ratio", words, {micrometres[max(micrometres)]: measured})


def wrong_definitions(kit):
    """A standard's value left out or in the wrong unit, and a reflect of the wrong kind."""
    for role, entry in kit.standards:
        for key in sorted(entry.keys() & {"delay", "capacitance", "inductance", "offset"}):
            yield kit.with_keys("left out", f"{role}'s {key}", (entry, key, None))
            yield kit.with_keys("a wrong unit", f"{role}'s {key}", (entry, key, scaled(entry[key], 1e3)))
        if "resistance" in entry:
            yield kit.with_keys("a wrong resistance", role, (entry, "resistance", "75ohm"))
        kind = entry.get("kind")
        if isinstance(kind, list):
            yield kit.with_keys("swapped", f"{role}'s two kinds", (entry, "kind", kind[::-1]))
        elif kind:
            other = {"short": "open", "open": "short", "loop": "coupler", "coupler": "loop"}[kind]
            yield kit.with_keys("the wrong kind", role, (entry, "kind", other))


def wrong_impedances(kit):
    """A capacitance in the wrong unit, and the values of the two modes in the other order."""
    impedance = kit.table.get("impedance", {})
    if "capacitance" in impedance:
        for factor in (0.01, 100):
            changed = scaled(impedance["capacitance"], factor)
            yield kit.with_keys("a wrong unit", "lines' capacitance", (impedance, "capacitance", changed))
    for table, key in ((kit.table, "eps_estimate"), (impedance, "capacitance")):
        if isinstance(table.get(key), dict):
            swapped = {"even": table[key]["odd"], "odd": table[key]["even"]}
            yield kit.with_keys("swapped", f"even and odd in `{key}`", (table, key, swapped))


def broken_assumptions(kit):
    """Fixtures that a de-embedding does not allow for, and a reflect that differs between its ports."""
    pairs = np.eye(kit.case.ports // 2)
    if kit.standards and not kit.method.raw:
        lead = np.kron(kits.line(400e-6), pairs)
        pad = np.kron(cascade(kits.MEDIA.shunt_capacitor(30e-15).s, kits.MEDIA.inductor(40e-12).s), pairs)
        yield _behind(kit, "leads that are not lumped", lead, lead)
        yield _behind(kit, "pads of another form", pad, mirror(pad))
        yield _behind(kit, "unequal pads", pad, np.kron(kits.THRU, pairs))
    for role, entry in kit.standards:
        if kit.method.raw and (role == "short" or entry.get("kind") == "short"):
            beyond = np.kron(ends(0, 25e-12j * W), pairs)
            yield kit.with_files("unlike at its two ports", role, {entry["file"]: kit.measured(beyond)})


def _behind(kit, words, left, right):
    """The slip of measuring everything behind two more fixtures."""
    files = {file: cascade(left, kit.case.files[file], right) for _, file in kit.files}
    return Slip(
        words,
        "",
        replace(kit.case, files=kit.case.files | files, hide=lambda s: cascade(left, kit.case.hide(s), right)),
    )


def slips_of(case):
    """Every slip that applies to a case."""
    kit = Kit(case)
    kinds = (
        wrong_files,
        wrong_ports,
        wrong_switch_terms,
        wrong_lengths,
        wrong_definitions,
        wrong_impedances,
        broken_assumptions,
    )
    return [slip for kind in kinds for slip in kind(kit)]
