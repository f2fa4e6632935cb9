"""The tables that say what is on a die, and what it should be like. A recipe can change them."""

import hashlib
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_serializer,
    field_validator,
    model_validator,
)

from analysis.circuits.rational import Rational
from analysis.lines.extraction import Z0Method
from analysis.text.tables import Frequency, Length, Number, Port, PositiveLength, Power, Table, Whole, suggestion
from analysis.text.units import format_frequency
from models.circuits import Circuit
from models.circuits.macromodels import Macromodel
from models.geometry.geometry import Geometry
from station.plans.fields import PAIR, PROBE_PORTS, Count, Level, Name, Names, Probe, Temperature
from station.plans.places import Condition
from station.plans.standards import EpsEstimate, Standard
from station.quantities.declaration import Quantity
from station.quantities.lookup import DECLARED, find, quantity
from station.quantities.units import split_typed

_BOUND_DIGITS = 9  # enough to give a bound back as it was typed

# A device is a uniform line or a circuit, never both.
LINE_KEYS = frozenset({"geometry", "length", "two_line_with", "eps_estimate", "z0_method"})
CIRCUIT_KEYS = frozenset({"circuit", "state", "shift_from"})
# No standard takes these.
_DEVICE_KEYS = CIRCUIT_KEYS | {
    "two_line_with",
    "assemble_with",
    "eps_estimate",
    "z0_method",
    "pairs",
    "states",
    "macromodel",
}

_NAME: TypeAdapter[str] = TypeAdapter(Name)
_NAMES: TypeAdapter[tuple[str, ...]] = TypeAdapter(Names)

Role = Literal["device", "thru", "line", "reflect", "tie", "open", "short", "load", "short1", "short2", "verify"]


def _from_a_file(value: object) -> object:
    if not isinstance(value, Circuit):
        raise ValueError('should be the path of a circuit file, like "divider.toml"')
    return value


def _a_macromodel(value: object) -> object:
    if not isinstance(value, Macromodel):
        raise ValueError('should be the path of a pole-residue table or a netlist, like "via.csv" or "coil.cir"')
    return value


def _one_or_several(value: object) -> object:
    """A name, or a list of them. Each is checked as what it is, so that a fault is not told once for both."""
    if not isinstance(value, list | tuple):
        return _NAME.validate_python(value)
    if not value:
        raise ValueError("should name at least one other line")
    return _NAMES.validate_python(value)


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
    macromodel: Annotated[Any, BeforeValidator(_a_macromodel)] = None  # poles and residues, or a netlist
    state: Name | None = None  # of a circuit that can be tuned
    states: Names = ()  # that the plan's hook steps through, in one landing
    shift_from: Name | None = None  # a device that is such a circuit in another state
    two_line_with: Annotated[Name | Names | None, PlainValidator(_one_or_several)] = None  # a list serves them all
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
    def other_lines(self) -> tuple[str, ...]:
        """The names in its `two_line_with`."""
        if isinstance(self.two_line_with, str):
            return (self.two_line_with,)
        return self.two_line_with or ()

    @property
    def tuned_circuit(self) -> Circuit | None:
        """Its circuit in its own state, or in the first of those that it is stepped through."""
        return self.circuit_in(self.states[0] if self.states else "")

    def circuit_in(self, stepped: str) -> Circuit | None:
        """Its circuit while the hook has set the state `stepped`. One that cannot be tuned stays as it is."""
        if self.circuit is None:
            return None
        if self.state is None and stepped and self.circuit.states:
            return self.circuit.in_state(stepped)
        return self.circuit.in_state(self.state)

    @property
    def has_shift(self) -> bool:
        """Whether it has a phase shift, counted from another device or else from its own first state."""
        is_tuned_in_steps = self.states and self.circuit and self.circuit.states
        return bool(self.shift_from or is_tuned_in_steps)

    @field_serializer("macromodel")
    def _comparable(self, macromodel: Macromodel | None) -> object:
        """Plans are compared by their dumps, and arrays cannot be. So a checksum stands for poles and residues."""
        if not isinstance(macromodel, Rational):
            return macromodel
        arrays = (macromodel.poles, macromodel.residues, macromodel.constant)
        checksum = hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()
        return f"a pole-residue table ({checksum[:16]})"

    @model_validator(mode="before")
    @classmethod
    def _length_from_geometry(cls, content: Any) -> Any:
        """A geometry's length stands in for one that is not given."""
        if not isinstance(content, dict):
            return content
        geometry = content.get("geometry")
        has_a_length = str(content.get("role", "device")).lower() in ("device", "thru", "line", "tie")
        if has_a_length and isinstance(geometry, Geometry) and geometry.length:
            return {"length": f"{geometry.length!r}m", **content}
        return content

    @model_validator(mode="after")
    def _suits_role(self) -> Self:
        of_standards = set(Standard.model_fields) - {"length"}
        unsuitable = self.model_fields_set & (_DEVICE_KEYS if self.is_standard else of_standards)
        if unsuitable:
            raise ValueError(f"a {self.role} takes no {min(unsuitable)}")
        if not self.is_standard and (self.length == 0 or (self.two_line_with and self.length is None)):
            raise ValueError("a line needs a length greater than zero")
        if self.two_line_with and self.assemble_with:
            raise ValueError("two_line_with and assemble_with cannot be combined")
        if self.pairs and (sorted(self.pairs) != [1, 2, 3, 4] or not self.is_four_port_device):
            raise ValueError("pairs is for a 4-port, and names each of its ports once, like [1, 3, 2, 4]")
        return self

    @model_validator(mode="after")
    def _suits_circuit(self) -> Self:
        if self.macromodel and (self.circuit or self.geometry):
            raise ValueError("a device is held against one of geometry, circuit and macromodel")
        if self.macromodel and self.macromodel.ports != (4 if self.is_four_port_device else 2):
            raise ValueError(
                f"its macromodel has {self.macromodel.ports} ports, which does not suit {self.probe} probes"
            )
        if self.state and self.states:
            raise ValueError("give the one state that it is built in, or the states to step through, not both")
        for state in self.states:
            self.circuit_in(state)  # which refuses a state that the circuit does not have
        circuit = self.tuned_circuit
        if (self.state or self.shift_from) and not (circuit and circuit.states):
            raise ValueError("state and shift_from are only for a circuit of kind phase-shifter")
        if circuit is None:
            return self
        of_a_line = self.model_fields_set & LINE_KEYS
        if of_a_line:
            raise ValueError(f"{min(of_a_line)} is for a uniform line, so a device with a circuit takes none")
        if (circuit.ports > 2) != self.is_four_port_device:
            fix = 'probe = "GSGSG"' if circuit.ports > 2 else 'probe = "GSG" and no assemble_with'
            if circuit.ports == 3:
                fix += ", or a load on its third port"
            raise ValueError(f"this {circuit.kind} has {circuit.ports} ports, so it needs {fix}")
        return self


class Structure(Subject):
    """A plan's [[structure]]: what the analysis needs to know, and also where and how to measure it."""

    role: Role
    probe: Probe
    pad_span: PositiveLength
    position: Annotated[tuple[Length, Length], PAIR]  # of the left probe, within the die
    substrate: Annotated[Count, Field(le=9)] | None = None  # the auxiliary chuck that it lies on, in place of the wafer
    subsite: Annotated[Whole, Field(ge=0)] | None = None  # in the prober's own map
    bands: Names = ()  # by default, every band that has its probes
    repeats: Annotated[Count, Field(le=1000)] | None = None
    power_limit: Power | None = None
    contact_check: bool = True
    least_transmission: Level | None = None

    @model_validator(mode="after")
    def _can_be_compared(self) -> Self:
        if self.geometry and self.role == "device" and self.length is None:
            raise ValueError("a line with a geometry needs a length")
        if self.substrate and not self.is_standard:
            raise ValueError("only a standard can lie on a calibration substrate")
        for key in ("bands", "repeats"):
            if self.is_standard and key in self.model_fields_set:
                raise ValueError(f"a standard is measured once in every band, so it takes no {key}")
        return self


# Only measuring needs these, so a recipe neither sees nor changes them.
BENCH_KEYS = frozenset(Structure.model_fields) - frozenset(Subject.model_fields)


class Limit(Table):
    """A [[limit]]: the range in which one figure of a structure must lie.

    `min` and `max` may be typed with a unit, and are held as plain numbers in the figure's stored unit.
    """

    structure: Name
    figure: Name
    at: Frequency | None = None  # a figure that is one number takes none
    min: Number | None = None
    max: Number | None = None
    state: Name | None = None  # it holds only in this state, or at this temperature
    temperature: Temperature | None = None

    @property
    def quantity(self) -> Quantity:
        return quantity(self.figure)

    @property
    def bounds(self) -> str:
        """Like "at least 450 pH and at most 550 pH"."""
        words = []
        if self.min is not None:
            words.append(f"at least {self.quantity.format(self.min, _BOUND_DIGITS)}")
        if self.max is not None:
            words.append(f"at most {self.quantity.format(self.max, _BOUND_DIGITS)}")
        return " and ".join(words)

    @property
    def wanted(self) -> str:
        """Like "Loss at most 1.2 dB/mm at 60 GHz"."""
        text = f"{self.quantity.label} {self.bounds}"
        if self.at:
            text += f" at {format_frequency(self.at)}"
        return text

    @property
    def warnings(self) -> list[str]:
        """About bounds that are valid but unlikely to be meant, such as 0.45 henry."""
        warnings = []
        for key, bound in (("min", self.min), ("max", self.max)):
            if bound is None:
                continue
            doubt = self.quantity.doubt_about(bound)
            if doubt:
                warnings.append(f"the limit on {self.figure} of {self.structure!r}: {key} = {bound:g} {doubt}")
        return warnings

    def admits(self, value: float) -> bool:
        """Whether a value meets it. One that lies exactly on a bound does."""
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)

    def holds_in(self, condition: Condition) -> bool:
        return self.state in (None, condition.state) and self.temperature in (None, condition.temperature_c)

    @field_validator("min", "max", mode="before")
    @classmethod
    def _in_the_stored_unit(cls, typed: object, info: ValidationInfo) -> object:
        if not isinstance(typed, str):
            return typed
        if "figure" not in info.data:  # which is a fault of its own
            return None
        figure = info.data["figure"]
        parts = split_typed(typed)
        if parts and parts.unit and find(figure) is None:
            raise ValueError(f"there is no figure {figure!r} to give the unit of{suggestion(figure, DECLARED)}")
        return quantity(figure).parse(typed)

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("needs a min, a max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"min is above max: nothing is {self.bounds}")
        return self
