"""What kits and plans both say about a standard, and about a tier of calibration."""

import hashlib
from pathlib import PurePath
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from analysis.arrays import SPEED_OF_LIGHT
from analysis.calibration.one_path import Reverse
from analysis.calibration.standards import Definition
from analysis.calibration.terms_file import SavedTerms, parse_terms
from analysis.deembedding.port_extension import Extension
from analysis.deembedding.thru import Split
from analysis.formats.files import parse_network
from analysis.text import units
from analysis.text.tables import (
    CapacitancePerLength,
    Delay,
    Frequency,
    Length,
    NonNegativeLength,
    NonNegativeResistance,
    Number,
    Resistance,
    Table,
    Whole,
)
from models.geometry.geometry import Geometry

DEFINITION_KEYS = frozenset({"capacitance", "inductance", "resistance", "delay", "loss", "z0", "data"})
_KINDS = ("short", "open", "load", "loop", "coupler")


class NetworkFile:
    """A file of S-parameters that a table names. Two are equal if their bytes are."""

    def __init__(self, data: bytes, name: str) -> None:
        self.network = parse_network(data, name)
        self._digest = hashlib.sha256(data).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, NetworkFile) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __repr__(self) -> str:
        return f"{self.network.name} ({self._digest[:8]})"


class TermsFile(NetworkFile):
    """A file of error terms that a kit names. Its `network` holds them all, and may be put on another grid."""

    def __init__(self, data: bytes, name: str) -> None:
        self._as_saved = parse_terms(data, name)
        self.network = self._as_saved.as_network(PurePath(name).stem)
        self._digest = hashlib.sha256(data).hexdigest()

    @property
    def terms(self) -> SavedTerms:
        return self._as_saved.from_network(self.network)


def _in_a_kit(value: Any) -> Any:
    if not isinstance(value, TermsFile):
        raise ValueError('only a kit with method = "error-terms" takes it, as the path of what `station terms` wrote')
    return value


def _polynomial(dimension: units.Dimension) -> BeforeValidator:
    """One value with its unit, or a list whose further entries are bare coefficients of f, f^2 and f^3."""

    def parse(value: Any) -> Any:
        if not isinstance(value, list) or not value:
            return [dimension.parse(value)]
        return [dimension.parse(value[0]), *value[1:]]

    return BeforeValidator(parse)


def _listed(value: Any) -> Any:
    """One entry stands for a list of one."""
    return value if isinstance(value, list) else [value]


def _per_mode(value: Any) -> Any:
    """One value, or { even = ..., odd = ... }."""
    if isinstance(value, dict) and set(value) == {"even", "odd"}:
        return [value["even"], value["odd"]]
    if isinstance(value, list | dict):
        raise ValueError("should be one value, or { even = ..., odd = ... }")
    return [value]


def _kinds(value: Any) -> Any:
    """A standard's kind, or the end on each of its two conductors."""
    ends = [end.strip().lower() if isinstance(end, str) else end for end in _listed(value)]
    if len(ends) not in (1, 2) or not all(map(_is_a_kind, ends)):
        raise ValueError(f"should be one of {', '.join(_KINDS)} or a reflection from -1 to 1, or a pair, not {value!r}")
    return ends


def _is_a_kind(end: Any) -> bool:
    if type(end) in (int, float):  # which true and false are not
        return bool(abs(end) <= 1)
    return end in _KINDS


EpsEstimate = Annotated[Number, Field(gt=0)]
_LossDb = Annotated[float, BeforeValidator(units.LEVEL.parse)]


class Termination(Table):
    """The keys that define a standard's true value: an end behind an offset line, or a file of data."""

    capacitance: Annotated[tuple[Number, ...], _polynomial(units.CAPACITANCE)] = (0.0,)
    inductance: Annotated[tuple[Number, ...], _polynomial(units.INDUCTANCE)] = (0.0,)
    resistance: NonNegativeResistance | None = None
    delay: Delay | None = None
    loss: Annotated[float, BeforeValidator(units.OFFSET_LOSS.parse)] = 0.0
    z0: Resistance = 50.0
    data: NetworkFile | None = None

    @property
    def definition(self) -> Definition:
        return Definition(
            capacitance=self.capacitance,
            inductance=self.inductance,
            resistance=self.resistance,
            delay=self.delay or 0.0,
            loss=self.loss,
            z0=self.z0,
            data=self.data.network if self.data else None,
        )

    @model_validator(mode="after")
    def _is_defined_once(self) -> Self:
        if self.data and len(self.model_fields_set & DEFINITION_KEYS) > 1:
            raise ValueError("a standard that is defined by data takes no other values")
        return self


class Standard(Termination):
    """All that a kit or a plan can say about a standard. Its role and the method decide which keys it may have."""

    length: NonNegativeLength | None = None
    kind: Annotated[tuple[str | float, ...], BeforeValidator(_kinds)] = ()
    offset: Length = 0.0
    uncertainty: Annotated[Number, Field(gt=0, le=0.2)] | None = None  # of a verification standard's S: one sigma


class ImpedanceTable(Table):
    """Where the Z0 of the calibration lines comes from."""

    source: Literal["unknown", "stated", "capacitance", "load", "model"]
    z0: Annotated[tuple[Resistance, ...], BeforeValidator(_per_mode)] = ()
    capacitance: Annotated[tuple[CapacitancePerLength, ...], BeforeValidator(_per_mode)] = ()
    geometry: Geometry | None = None
    renormalize_to: Resistance = 50.0

    @property
    def modes(self) -> int | None:
        """How many modes it gives a Z0 for, or None if it suits any number."""
        if self.geometry:
            return 2 if self.geometry.coupled else 1
        return len(self.z0) or len(self.capacitance) or None

    @model_validator(mode="after")
    def _has_its_value(self) -> Self:
        for source, key in (("stated", "z0"), ("capacitance", "capacitance"), ("model", "geometry")):
            if (self.source == source) != bool(getattr(self, key)):
                raise ValueError(f'source = "{source}" and the key {key} go together; give both or neither')
        if self.source == "unknown" and "renormalize_to" in self.model_fields_set:
            raise ValueError("an unknown impedance cannot be renormalised; name its source")
        return self


class TierTable(Table):
    """A tier's method, and the options of all methods. `analysis.methods` says which takes which."""

    method: str
    eps_estimate: Annotated[tuple[EpsEstimate, ...], BeforeValidator(_per_mode)] = ()
    shift: Length = 0.0  # of the reference plane from the centre of the thru; positive is away from the port
    impedance: ImpedanceTable | None = None
    isolation: str | None = None  # the standard whose transmission is leakage: its name, or its role
    match: str | None = None  # likewise, in a plan: the load that is the low band of TRL
    reverse: Reverse = "unknown"
    impedance_from: str | None = None  # in a kit, the file of a device between the fixtures of a 2x-thru
    file: Annotated[TermsFile | None, BeforeValidator(_in_a_kit)] = None
    # A port extension. Each is one value, or one for each port.
    delay: Annotated[tuple[Delay, ...], BeforeValidator(_listed)] = ()
    length: Annotated[tuple[Length, ...], BeforeValidator(_listed)] = ()
    eps_eff: Annotated[Number, Field(ge=1)] | None = None
    loss: Annotated[tuple[_LossDb, ...], BeforeValidator(_listed)] = ()
    loss_at: Frequency | None = None
    split: Split = "auto"
    left: NetworkFile | None = None
    right: NetworkFile | None = None
    pairs: tuple[tuple[Whole, Whole], ...] = ()
    symmetric: bool = False
    terminations: Annotated[tuple[Termination, ...], BeforeValidator(_listed)] = ()

    @property
    def extension(self) -> Extension | None:
        """The port extension that it states, if any."""
        delays = self.delay or tuple(length * (self.eps_eff or 1) ** 0.5 / SPEED_OF_LIGHT for length in self.length)
        if not delays:
            return None
        return Extension(delays, self.loss, self.loss_at) if self.loss and self.loss_at else Extension(delays)
