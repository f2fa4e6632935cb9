"""The tables of a plan. A recipe is the part of them that decides the results."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analysis.inputs.tables import (
    Bandwidth,
    CapacitancePerLength,
    Frequency,
    Length,
    NonNegativeLength,
    Number,
    PositiveLength,
    Power,
    Resistance,
    Table,
    Whole,
)
from drivers.link import address_fault
from models.geometry import Geometry

SIMULATED = "simulated"
PROBE_PORTS = {"GSG": 2, "GSGSG": 4}

Die: TypeAlias = tuple[int, int]  # column (rising to the right) and row (rising upwards)


def die_label(die: Die) -> str:
    return f"{die[0]},{die[1]}"


def _printable(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("should be one line of text, and not empty")
    return text


def _address(text: str) -> str:
    if text != SIMULATED and (fault := address_fault(text)):
        raise ValueError(f'{fault}, nor "{SIMULATED}"')
    return text


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be a pair [x, y], not {value!r}")
    return value


Name = Annotated[str, AfterValidator(_printable)]
Address = Annotated[str, AfterValidator(_address)]
Probe = Literal["GSG", "GSGSG"]
DieIndex = Annotated[tuple[Whole, Whole], BeforeValidator(_pair)]
Port = Annotated[Whole, Field(ge=1)]
Backend = Literal["py", "ivi"]


class Wiring(Table):
    """The VNA port at each probe tip: left then right; with two pairs, both left tips first."""

    GSG: tuple[Port, Port] = (1, 2)
    GSGSG: tuple[Port, Port, Port, Port] = (1, 2, 3, 4)

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if any(len(set(ports)) < len(ports) for ports in (self.GSG, self.GSGSG)):
            raise ValueError("each probe tip needs a port of its own")
        return self

    def of(self, probe: str) -> tuple[int, ...]:
        return self.GSG if probe == "GSG" else self.GSGSG


class VnaTable(Table):
    driver: Literal["vectorstar"]
    address: Address
    backend: Backend = "py"
    ports: Wiring = Wiring()


class ProberTable(Table):
    driver: Literal["velox", "manual"]
    address: Address | None = None
    backend: Backend = "py"
    chuck_direction: Annotated[tuple[Literal[-1, 1], Literal[-1, 1]], BeforeValidator(_pair)] = (-1, -1)

    @model_validator(mode="after")
    def _address_suits_driver(self) -> Self:
        if (self.driver == "manual") != (self.address is None):
            raise ValueError("a manual prober takes no address, and any other needs one")
        return self


class SweepTable(Table):
    start: Frequency
    stop: Frequency
    points: Annotated[Whole, Field(ge=2, le=100_001)]
    if_bandwidth: Bandwidth
    power: Power

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.stop <= self.start:
            raise ValueError("stop must be above start")
        return self


class WaferTable(Table):
    name: Name
    pitch: Annotated[tuple[PositiveLength, PositiveLength], BeforeValidator(_pair)]
    dies: Annotated[tuple[DieIndex, ...], Field(min_length=1)]
    home: DieIndex = (0, 0)

    def origin(self, die: Die) -> tuple[float, float]:
        """Metres from home."""
        return (die[0] - self.home[0]) * self.pitch[0], (die[1] - self.home[1]) * self.pitch[1]


class Subject(Table):
    """What the analysis needs to know about a structure."""

    name: Name
    role: Literal["thru", "line", "reflect", "tie", "device"] = "device"
    probe: Probe = "GSG"
    length: NonNegativeLength | None = None  # pad to pad for a standard; plane to plane for a device
    geometry: Geometry | None = None
    kind: Literal["short", "open", "loop", "coupler"] | None = None
    offset: Length = 0.0
    two_line_with: Name | None = None
    eps_estimate: Annotated[Number, Field(gt=0)] | None = None

    @property
    def ports(self) -> int:
        return PROBE_PORTS[self.probe]

    @property
    def is_standard(self) -> bool:
        return self.role != "device"

    @model_validator(mode="before")
    @classmethod
    def _length_from_geometry(cls, content: Any) -> Any:
        geometry = content.get("geometry") if isinstance(content, dict) else None
        if isinstance(geometry, Geometry) and geometry.length and str(content.get("role")).lower() != "reflect":
            return {"length": f"{geometry.length!r}m", **content}
        return content

    @model_validator(mode="after")
    def _suits_role(self) -> Self:
        kinds = {"reflect": ("short", "open"), "tie": ("loop", "coupler")}.get(self.role, (None,))
        if self.kind not in kinds:
            wanted = "takes no kind" if kinds == (None,) else f'needs kind = "{kinds[0]}" or "{kinds[-1]}"'
            raise ValueError(f"a {self.role} {wanted}")
        if self.length is None and self.role in ("thru", "line", "tie"):
            raise ValueError(f"a {self.role} needs a length")
        if self.role == "device" and not self.length and (self.geometry or self.two_line_with or self.length == 0):
            raise ValueError("a line needs a length greater than zero")
        if self.two_line_with and self.is_standard:
            raise ValueError("two_line_with is for devices, not for standards")
        if self.offset and self.role != "reflect":
            raise ValueError("only a reflect has an offset")
        return self


class Structure(Subject):
    role: Literal["thru", "line", "reflect", "tie", "device"]
    probe: Probe
    pad_span: PositiveLength  # between the left and right probe tips
    position: Annotated[tuple[Length, Length], BeforeValidator(_pair)]  # of the left probe, within the die


class ImpedanceTable(Table):
    """Where the Z0 of the calibration lines comes from."""

    source: Literal["unknown", "stated", "capacitance", "model"]
    z0: Resistance | None = None
    capacitance: CapacitancePerLength | None = None
    geometry: Geometry | None = None
    renormalize_to: Resistance = 50.0

    @model_validator(mode="after")
    def _has_its_value(self) -> Self:
        for source, key in (("stated", "z0"), ("capacitance", "capacitance"), ("model", "geometry")):
            if (self.source == source) != (getattr(self, key) is not None):
                raise ValueError(f'source = "{source}" and the key {key} go together; give both or neither')
        if self.source == "unknown" and "renormalize_to" in self.model_fields_set:
            raise ValueError("an unknown impedance cannot be renormalised; name its source")
        if self.geometry and self.geometry.coupled:
            raise ValueError("the geometry must be that of one uncoupled line (s-cpw)")
        return self


class TrlOptions(Table):
    eps_estimate: Annotated[Number, Field(gt=0)] | None = None
    shift: Length = 0.0  # of the reference plane from the centre of the thru; positive is away from the port
    impedance: ImpedanceTable | None = None


class CalibrationTable(TrlOptions):
    method: Literal["multiline-trl", "instrument"]
    die: DieIndex | None = None  # where the standards are measured; the first die by default

    @model_validator(mode="after")
    def _states_impedance(self) -> Self:
        if self.method == "instrument" and self.model_fields_set != {"method"}:
            raise ValueError('method = "instrument" uses the VNA\'s own calibration and takes no other key')
        if self.method != "instrument" and self.impedance is None:
            raise ValueError(
                "TRL does not give Z0: add impedance = { source = ... } with"
                ' "stated", "capacitance", "model" or "unknown"'
            )
        return self


class Limit(Table):
    structure: Name
    figure: Name
    at: Frequency
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min is above max")
        return self


class SimulationTable(Table):
    seed: Annotated[Whole, Field(ge=0)] = 1
    noise: bool = True
    oxide_percent_per_mm: Annotated[Number, Field(ge=-1, le=1)] = 0.15
    vna_ports: Literal[2, 4] = 4
