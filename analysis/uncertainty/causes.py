"""What each source does to the S-parameters of the thing that it acts on, for a size of 1 in SI units.

With V = 1 + S and I = 1 - S, a small normalised impedance z in series with port p, or admittance y across it, gives

    dS = z / 2 * I[:, p] I[p, :]            dS = -y / 2 * V[:, p] V[p, :]

and a short piece of line is both. A standard that is not as stated is disturbed physically, like a probe's contact.
"""

from collections.abc import Collection, Hashable, Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from analysis.arrays import Complex, Mask, Real, diagonal, diagonal_of
from analysis.calibration.standards import Definition, Kind
from analysis.uncertainty.deviations import Deviations, flat, outer
from analysis.uncertainty.solved_tier import Medium, SeenStandard, SolvedTier

# By source: the role of its standard, its field in the definition, and a step that is small for such a value.
DEFINITION_SOURCES = {
    "load_resistance": ("load", "resistance", 1e-5),
    "load_inductance": ("load", "inductance", 1e-17),
    "open_capacitance": ("open", "capacitance", 1e-20),
    "short_inductance": ("short", "inductance", 1e-17),
    "thru_delay": ("thru", "delay", 1e-18),
}
_LENGTH_STEP = 1e-10  # m
_SAME_END = 0.2  # in reflection; a short, an open and a load are far further apart


def noise(slope: Complex, label: Hashable) -> Deviations:
    """Noise on each number of one measurement, seen through `slope`."""
    return Deviations.of("noise", label, slope, is_circular=True)


def switch_term_slope(raw: Complex) -> Complex:
    """The change of raw data (F, N * N, N) that equals an error in each switch term, to first order in those terms."""
    return -outer(raw, raw * (1 - np.eye(raw.shape[-1])))


def contacts(
    s: Complex, f_hz: Real, z_ref: float, label: Hashable, behind: SolvedTier | None = None
) -> list[Deviations]:
    """A resistance and an inductance at each probe tip. `behind` a tier with lines, the tips are on their pads."""
    left = right = np.eye(s.shape[-1]) - s
    if behind and behind.medium:
        medium = behind.medium
        cosh = np.cosh(medium.gamma * medium.inset)
        sinh = np.sinh(medium.gamma * medium.inset)
        by_volts = sinh / medium.z0 + behind.pad_admittance * cosh  # the tips' current, from V and I at the planes
        by_amps = cosh + behind.pad_admittance * sinh * medium.z0
        incident = medium.in_ports(by_volts + by_amps)
        reflected = medium.in_ports(by_volts - by_amps)
        left = incident + s @ reflected
        right = incident + reflected @ s
    per_ohm = outer(left, right) * (0.5 / z_ref)
    return [
        Deviations.of("contact_resistance", label, per_ohm),
        Deviations.of("contact_inductance", label, per_ohm * (2j * np.pi * f_hz)[:, None, None]),
    ]


def drift(s: Complex, label: Hashable) -> Deviations:
    """A change of the directivity at each port, and one of its reflection tracking, half on each way."""
    identity = np.broadcast_to(np.eye(s.shape[-1]), s.shape)
    directivity = outer(identity, identity)
    tracking = (outer(identity, s) + outer(s, identity)) / 2
    return Deviations.of("drift", label, np.concatenate([directivity, tracking], axis=2), is_circular=True)


def line_length(medium: Medium, length: float, label: Hashable) -> Deviations:
    """An error in the length of one of the calibration's lines."""
    change = medium.line(length + _LENGTH_STEP / 2) - medium.line(length - _LENGTH_STEP / 2)
    return Deviations.of("length", label, flat(change)[:, :, None] / _LENGTH_STEP)


def transformer(s: Complex) -> Complex:
    """The change (F, N * N) when every impedance is scaled by 1 + x, over x."""
    return flat(np.eye(s.shape[-1]) - s @ s) / 2


def of_a_standard(
    solved: SolvedTier, standard: SeenStandard, sources: Collection[str], label: Hashable
) -> Iterator[Deviations]:
    """The ways in which a standard may not be what it is stated to be, as they show once its tier has corrected it."""
    medium = solved.medium
    if medium and standard.role in ("thru", "line") and standard.length is not None and "length" in sources:
        yield line_length(medium, standard.length, label)
    if medium and standard.role == "reflect" and "reflect_asymmetry" in sources:
        yield Deviations.of("reflect_asymmetry", label, _line_at_near_end(medium, standard.corrected))
    if solved.method.defined and not (solved.method.thru_is_unknown and standard.role in ("thru", "tie")):
        yield from _of_a_definition(solved, standard, sources, label)


def definition_slope(solved: SolvedTier, standard: SeenStandard, source: str) -> Complex:
    """The change (F, N * N) of a known standard, over that of the value which `source` names."""
    _, field, step = DEFINITION_SOURCES[source]
    definition = standard.definition
    value = getattr(definition, field)
    if value is None:
        value = 50.0
    nudged = (value[0] + step, *value[1:]) if isinstance(value, tuple) else value + step

    def s_of(definition: Definition) -> Complex:
        if standard.role == "thru":
            return definition.thru(solved.f_hz)
        return diagonal(definition.reflection(cast(Kind, standard.role), solved.f_hz, solved.ports))

    return flat(s_of(replace(definition, **{field: nudged})) - s_of(definition)) / step  # type: ignore[arg-type]


def _of_a_definition(
    solved: SolvedTier, standard: SeenStandard, sources: Collection[str], label: Hashable
) -> Iterator[Deviations]:
    if standard.definition.data is None:
        for source, (role, _, _) in DEFINITION_SOURCES.items():
            for defined in solved.having(role) if source in sources else ():
                shared = _entries_made_of(solved, standard, defined)
                if shared.any():
                    slope = definition_slope(solved, defined, source) * shared
                    yield Deviations.of(source, id(solved), slope[:, :, None])
    elif "definition_files" in sources:
        entries = np.eye(solved.ports**2, dtype=complex)
        if standard.role != "thru":
            entries = entries[:, :: solved.ports + 1]  # the reflections
        values = np.broadcast_to(entries, (len(solved.f_hz), *entries.shape))
        yield Deviations.of("definition_files", label, values, is_circular=True)


def _entries_made_of(solved: SolvedTier, standard: SeenStandard, defined: SeenStandard) -> Mask:
    """Which entries (N * N,) of a standard follow the definition of another: as a 16-term reflect's ends do."""
    if standard is defined:
        return np.ones(solved.ports**2, dtype=bool)
    if not solved.method.reflect_is_known or defined.role == "thru" or defined.definition.data is not None:
        return np.zeros(solved.ports**2, dtype=bool)
    apart = np.median(np.abs(diagonal_of(standard.corrected - defined.corrected)), axis=0)
    return np.diag((apart < _SAME_END) & (standard.role not in ("thru", "line"))).ravel()


def _line_at_near_end(medium: Medium, s: Complex) -> Complex:
    """The change (F, N * N, 1) for each metre of line that is added at the near end."""
    near = np.arange(medium.ports) < medium.ports // 2
    series = medium.in_ports(near * medium.gamma * medium.z0)
    shunt = medium.in_ports(near * medium.gamma / medium.z0)
    volts = np.eye(medium.ports) + s
    amps = np.eye(medium.ports) - s
    return flat(amps @ series @ amps - volts @ shunt @ volts)[:, :, None] / 2
