"""The tables of a plan. A recipe is the part of them that decides the results."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from analysis.extraction import Z0Method
from analysis.inputs.tables import Bandwidth, Frequency, Length, Number, PositiveLength, Power, Table, Whole
from analysis.inputs.units import format_length
from drivers.link import address_fault
from models.circuits import Circuit
from models.geometry import Geometry
from station.plans.standards import EpsEstimate, Standard

SIMULATED = "simulated"
_HIGHEST_HZ = 1.1e12
PROBE_PORTS = {"GSG": 2, "GSGSG": 4}
# A device is a uniform line or a circuit, never both.
LINE_KEYS = frozenset({"geometry", "length", "two_line_with", "eps_estimate", "z0_method"})
CIRCUIT_KEYS = frozenset({"circuit", "state", "shift_from"})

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


def _from_a_file(value: object) -> object:
    if not isinstance(value, Circuit):
        raise ValueError('should be the path of a circuit file, like "divider.toml"')
    return value


Name = Annotated[str, AfterValidator(_printable)]
Address = Annotated[str, AfterValidator(_address)]
Probe = Literal["GSG", "GSGSG"]
DieIndex = Annotated[tuple[Whole, Whole], BeforeValidator(_pair)]
Port = Annotated[Whole, Field(ge=1)]
Role = Literal["device", "thru", "line", "reflect", "tie", "open", "short", "load", "short1", "short2"]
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
        if self.stop > _HIGHEST_HZ or not -100 <= self.power <= 30:
            raise ValueError("no VNA sweeps above 1.1 THz, or outside -100 to 30 dBm; check stop and power")
        return self


class WaferTable(Table):
    name: Name
    pitch: Annotated[tuple[PositiveLength, PositiveLength], BeforeValidator(_pair)]
    dies: Annotated[tuple[DieIndex, ...], Field(min_length=1)]
    home: DieIndex = (0, 0)
    diameter: PositiveLength = 0.3

    def origin(self, die: Die) -> tuple[float, float]:
        """Metres from home."""
        return (die[0] - self.home[0]) * self.pitch[0], (die[1] - self.home[1]) * self.pitch[1]

    @model_validator(mode="after")
    def _fits_a_wafer(self) -> Self:
        for axis in (0, 1):
            indices = [die[axis] for die in (*self.dies, self.home)]
            if (extent := (max(indices) - min(indices)) * self.pitch[axis]) > self.diameter or self.pitch[
                axis
            ] > self.diameter:
                raise ValueError(
                    f"the dies and home spread over {format_length(max(extent, self.pitch[axis]))}, more than the"
                    f" diameter of {format_length(self.diameter)}; check pitch and dies"
                )
        return self


class Subject(Standard):
    """What the analysis needs to know about a structure.

    Its `length` is pad to pad for a standard, and plane to plane for a device.
    """

    name: Name
    role: Role = "device"
    probe: Probe = "GSG"
    pad_span: PositiveLength | None = None  # between the left and right probe tips
    geometry: Geometry | None = None
    circuit: Annotated[Circuit | None, BeforeValidator(_from_a_file)] = None
    state: Name | None = None  # of a circuit that can be tuned
    shift_from: Name | None = None  # a device that is such a circuit in another state
    two_line_with: Name | None = None
    assemble_with: tuple[Name, ...] = ()
    eps_estimate: EpsEstimate | None = None
    z0_method: Z0Method = "bridged"
    pairs: tuple[Port, Port, Port, Port] | None = None

    @property
    def ports(self) -> int:
        return PROBE_PORTS[self.probe]

    @property
    def is_standard(self) -> bool:
        return self.role != "device"

    @property
    def is_four_port_device(self) -> bool:
        return not self.is_standard and (self.ports == 4 or bool(self.assemble_with))

    @property
    def tuned_circuit(self) -> Circuit | None:
        return self.circuit and self.circuit.in_state(self.state)

    @model_validator(mode="before")
    @classmethod
    def _length_from_geometry(cls, content: Any) -> Any:
        geometry = content.get("geometry") if isinstance(content, dict) else None
        if isinstance(geometry, Geometry) and geometry.length:
            has_length = str(content.get("role", "device")).lower() in ("device", "thru", "line", "tie")
            return {"length": f"{geometry.length!r}m", **content} if has_length else content
        return content

    @model_validator(mode="after")
    def _suits_role(self) -> Self:
        of_devices = {"two_line_with", "assemble_with", "eps_estimate", "z0_method", "pairs", *CIRCUIT_KEYS}
        wrong = of_devices if self.is_standard else set(Standard.model_fields) - {"length"}
        if given := sorted(self.model_fields_set & wrong):
            raise ValueError(f"a {self.role} takes no {given[0]}")
        if not self.is_standard and (self.length == 0 or (self.two_line_with and self.length is None)):
            raise ValueError("a line needs a length greater than zero")
        if self.two_line_with and self.assemble_with:
            raise ValueError("two_line_with and assemble_with cannot be combined")
        if self.pairs and (sorted(self.pairs) != [1, 2, 3, 4] or not self.is_four_port_device):
            raise ValueError("pairs is for a 4-port, and names each of its ports once, like [1, 3, 2, 4]")
        return self

    @model_validator(mode="after")
    def _suits_circuit(self) -> Self:
        circuit = self.tuned_circuit
        if (self.state or self.shift_from) and not (circuit and circuit.states):
            raise ValueError("state and shift_from are only for a circuit of kind phase-shifter")
        if circuit is None:
            return self
        if given := sorted(self.model_fields_set & LINE_KEYS):
            raise ValueError(f"{given[0]} is for a uniform line, so a device with a circuit takes none")
        if (circuit.ports > 2) != self.is_four_port_device:
            fix = 'probe = "GSGSG"' if circuit.ports > 2 else 'probe = "GSG" and no assemble_with'
            otherwise = ", or a load on its third port" * (circuit.ports == 3)
            raise ValueError(f"this {circuit.kind} has {circuit.ports} ports, so it needs {fix}{otherwise}")
        return self


class Structure(Subject):
    role: Role
    probe: Probe
    pad_span: PositiveLength
    position: Annotated[tuple[Length, Length], BeforeValidator(_pair)]  # of the left probe, within the die

    @model_validator(mode="after")
    def _can_be_compared(self) -> Self:
        if self.geometry and self.role == "device" and self.length is None:
            raise ValueError("a line with a geometry needs a length")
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
