"""Error terms as a CITI file, with what corrected data is referred to, and its flags.

A trace is named like LOAD_MATCH[2,1]: its term, the port that receives, and the port that drives.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import count, product

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, diagonal, diagonal_of, inverse
from analysis.calibration.equivalents import SixteenTerms, Terms, equivalent_terms, in_turn
from analysis.calibration.result import REAL_WAVES, Calibration, Reference, Tier, tiers_of
from analysis.calibration.terms import CoupledTerms, TwelveTerms
from analysis.carried import doubts_of
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.formats.citi import parse_citi
from analysis.networks import SIMULATED_NOTE, make_network
from analysis.text.numbers import number_or_none

# The names of each matrix, on its diagonal and off it.
_TWELVE = (
    ("DIRECTIVITY", "ISOLATION"),
    ("SOURCE_MATCH", "LOAD_MATCH"),
    ("REFLECTION_TRACKING", "TRANSMISSION_TRACKING"),
)
_SIXTEEN = (("E00", "E00"), ("E11", "E11"), ("E10", "E10"), ("E01", "E01"), ("SWITCH", ""))
_FLAGS = "FLAGS"
_STATEMENT = re.compile(r"([A-Z][A-Za-z ]+): (.*)")
_ALL_DOUBTS = sum(Doubt)


@dataclass(frozen=True, eq=False)
class SavedTerms:
    """A calibration as a file of error terms holds it."""

    f_hz: Real
    ports: int
    stages: Sequence[Terms]  # from the instrument inwards
    doubts: Mask
    reference: Reference
    z_in: float  # ohm, of the data that it corrects
    keeps_impedance: bool  # it only de-embeds
    origin: str  # the methods that it was solved by
    warnings: tuple[str, ...]
    is_simulated: bool

    def as_network(self, name: str) -> skrf.Network:
        """All terms as the entries of one matrix, so that they can be cut or interpolated like any other file."""
        traces = np.nan_to_num(list(traces_of(self.stages).values())).T
        size = int(np.ceil(np.sqrt(traces.shape[1])))
        entries = np.pad(traces, ((0, 0), (0, size**2 - traces.shape[1])))
        return make_network(self.f_hz, entries.reshape(-1, size, size), name=name)

    @np.errstate(all="ignore")
    def from_network(self, network: skrf.Network) -> "SavedTerms":
        """The terms that `as_network` gave, on the grid that they now have. A point has both its neighbours' flags."""
        traces = dict(zip(traces_of(self.stages), network.s.reshape(len(network.f), -1).T, strict=False))
        place = np.interp(network.f, self.f_hz, np.arange(len(self.f_hz))).round(3)
        doubts = self.doubts[np.floor(place).astype(int)] | self.doubts[np.ceil(place).astype(int)]
        stages = _take_stages(traces, self.ports, network.name)
        return replace(self, f_hz=network.f, stages=stages, doubts=doubts | doubts_of(network))

    def calibration(self) -> Calibration:
        undefined = self.doubts & Doubt.UNDEFINED.value != 0
        correct = partial(in_turn, [stage.remove_from for stage in self.stages])
        tier = Tier(
            method="error-terms",
            reference=self.reference,
            doubts=self.doubts,
            apply=lambda raw: np.where(undefined[:, None, None], complex(np.nan, np.nan), correct(raw)),
            z_in=self.z_in,
            keeps_impedance=self.keeps_impedance,
            notes=(f"solved elsewhere, by {self.origin}",),
            warnings=self.warnings,
        )
        return Calibration(self.f_hz, self.ports, (tier,))


def saved_terms(calibration: Calibration, warnings: Sequence[str], *, is_simulated: bool) -> SavedTerms:
    """All that a file needs to do what `calibration` does."""
    tiers = tiers_of(calibration)
    stages = equivalent_terms(calibration)
    is_finite = np.isfinite(sum(traces_of(stages).values()))
    return SavedTerms(
        f_hz=calibration.f_hz,
        ports=calibration.ports,
        stages=stages,
        doubts=calibration.doubts | Doubt.UNDEFINED.where(~is_finite),
        reference=calibration.reference,
        z_in=tiers[0].z_in,
        keeps_impedance=all(tier.keeps_impedance for tier in tiers),
        origin=", then ".join(tier.method for tier in tiers),
        warnings=tuple(warnings),
        is_simulated=is_simulated,
    )


@np.errstate(all="ignore")
def traces_of(stages: Sequence[Terms]) -> dict[str, Complex]:
    """Every term (F,) under its name in the file."""
    traces: dict[str, Complex] = {}
    for number, terms in enumerate(stages, 1):
        if isinstance(terms, TwelveTerms):
            named = zip(_TWELVE, (terms.leakage, terms.match, terms.tracking), strict=True)
        else:
            boxes = terms.boxes
            transmissions = (inverse(boxes.inward_undone), inverse(boxes.outward_undone))
            named = zip(
                _SIXTEEN, (boxes.directivity, boxes.match, *transmissions, diagonal(terms.switch_terms)), strict=True
            )
        for names, matrix in named:
            traces |= {name: matrix[:, row, column] for name, row, column in _entries(number, names, matrix.shape[-1])}
    return traces


def _entries(stage: int, names: tuple[str, str], ports: int) -> Iterator[tuple[str, int, int]]:
    """The name, row and column of each trace of one matrix."""
    prefix = f"TIER{stage}_" if stage > 1 else ""
    for row, column in product(range(ports), repeat=2):
        name = names[0] if row == column else names[1]
        if name:
            yield f"{prefix}{name}[{row + 1},{column + 1}]", row, column


def format_terms(saved: SavedTerms) -> str:
    """The text of the file. A term without a value is written as 0, at a point that is flagged as undefined."""
    reference = saved.reference
    statements = [
        "Error terms from cpw-station",
        *([SIMULATED_NOTE] if saved.is_simulated else []),
        f"Method: {saved.origin}",
        f"Kind: {'de-embedding' if saved.keeps_impedance else 'calibration'}",
        *reference.sentences(),
        f"Ohms before: {saved.z_in!r}",
        f"Ohms after: {reference.z_ohm or 'unknown'}",
        *(f"Warning: {text}" for text in saved.warnings),
    ]
    traces = traces_of(saved.stages) | {_FLAGS: saved.doubts.astype(complex)}
    lines = ["CITIFILE A.01.01", *(f"! {' '.join(text.split())}" for text in statements), "NAME ERROR_TERMS"]
    lines.append(f"VAR FREQ MAG {len(saved.f_hz)}")
    lines += [f"DATA {name} RI" for name in traces]
    lines += ["VAR_LIST_BEGIN", *map(repr, saved.f_hz.tolist()), "VAR_LIST_END"]
    for values in traces.values():
        finite = np.where(np.isfinite(values), values, 0).tolist()
        lines += ["BEGIN", *(f"{value.real!r},{value.imag!r}" for value in finite), "END"]
    return "\n".join([*lines, ""])


@np.errstate(all="ignore")
def parse_terms(data: bytes, name: str) -> SavedTerms:
    """The terms in a file's bytes. Another program's file may leave out the isolation, the flags and the comments."""
    networks = parse_citi(data, name)
    traces = {str((each.params or {}).get("trace", "")).upper(): each.s[:, 0, 0] for each in networks}
    ports = next(port for port in count() if not _has_port(traces, port + 1))
    if not ports:
        raise InputError(f"{name}: holds no error terms, such as DIRECTIVITY[1,1]; `station terms` writes such a file")
    f_hz = networks[0].f
    if len(traces) < len(networks) or not all(np.array_equal(each.f, f_hz) for each in networks):
        raise InputError(f"{name}: holds more than one set of terms or of frequencies; keep one")

    doubts = _flags(traces.pop(_FLAGS, np.zeros(len(f_hz))), name)
    stages = _take_stages(traces, ports, name)
    if traces:
        raise InputError(f"{name}: the trace {next(iter(traces))} is no error term of {ports} ports; is it misspelt?")
    probe = np.full((len(f_hz), ports, ports), 0.1 + 0j)
    is_finite = np.isfinite(in_turn([stage.remove_from for stage in stages], probe).sum(axis=(1, 2)))

    comments = (networks[0].comments or "").splitlines()
    found = [(match[1], match[2]) for match in map(_STATEMENT.fullmatch, comments) if match]
    said = dict(found)
    warnings = [text for key, text in found if key == "Warning"]
    if "Ohms after" not in said:
        warnings.append(f"{name} does not state its reference impedance, so 50 ohm is assumed")
    z_ohm = None if said.get("Ohms after") == "unknown" else _ohms(said, "Ohms after", name)
    return SavedTerms(
        f_hz=f_hz,
        ports=ports,
        stages=stages,
        doubts=doubts | Doubt.UNDEFINED.where(~is_finite),
        reference=Reference(
            plane=said.get("Reference plane", "that of the error terms, which their file does not state"),
            impedance=said.get("Reference impedance", f"{z_ohm:g} ohm" if z_ohm else "unknown"),
            z_ohm=z_ohm,
            waves=said.get("Waves", REAL_WAVES),
        ),
        z_in=_ohms(said, "Ohms before", name),
        keeps_impedance=said.get("Kind") == "de-embedding",
        origin=said.get("Method", "a method that the file does not name"),
        warnings=tuple(warnings),
        is_simulated=SIMULATED_NOTE in comments,
    )


def _has_port(traces: Mapping[str, Complex], port: int) -> bool:
    return any(f"{names[0][0]}[{port},{port}]" in traces for names in (_TWELVE, _SIXTEEN))


def _take_stages(traces: dict[str, Complex], ports: int, name: str) -> list[Terms]:
    stages: list[Terms] = []
    while terms := _take_stage(traces, len(stages) + 1, ports, name):
        stages.append(terms)
    return stages


def _take_stage(traces: dict[str, Complex], number: int, ports: int, name: str) -> Terms | None:
    """The terms of one tier, which are taken out of `traces`. None if there is no such tier."""

    def first_trace(model: Sequence[tuple[str, str]]) -> str:
        return next(_entries(number, model[0], ports))[0]

    def matrix(names: tuple[str, str], points: int) -> Complex:
        values = np.zeros((points, ports, ports), dtype=complex)
        for trace, row, column in _entries(number, names, ports):
            if trace not in traces and "ISOLATION" not in trace:
                raise InputError(f"{name}: lacks the term {trace}")
            values[:, row, column] = traces.pop(trace, 0)
        return values

    if first_trace(_TWELVE) in traces:
        points = len(traces[first_trace(_TWELVE)])
        return TwelveTerms(*(matrix(names, points) for names in _TWELVE))
    if first_trace(_SIXTEEN) in traces:
        points = len(traces[first_trace(_SIXTEEN)])
        directivity, match, inward, outward, switch = (matrix(names, points) for names in _SIXTEEN)
        return SixteenTerms(CoupledTerms(directivity, match, inverse(inward), inverse(outward)), diagonal_of(switch))
    return None


def _flags(values: Complex, name: str) -> Mask:
    if np.any(values != np.rint(values.real)) or values.real.min() < 0 or values.real.max() > _ALL_DOUBTS:
        raise InputError(f"{name}: the trace {_FLAGS} should hold the sum of the flags' bits at each point")
    return values.real.astype(np.uint32)


def _ohms(said: Mapping[str, str], key: str, name: str) -> float:
    ohms = number_or_none(said.get(key, "50"))
    if ohms is None or not 0 < ohms < np.inf:
        raise InputError(f"{name}: '{key}: {said[key]}' should give a number of ohms, like 50")
    return ohms
