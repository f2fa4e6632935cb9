"""A solved calibration, and the statement of what its corrected data is referred to."""

from dataclasses import dataclass

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real
from analysis.calibration.terms import ErrorTerms, remove_switch_terms
from analysis.errors import InputError
from analysis.line import Line
from analysis.networks import (
    SIMULATED_NOTE,
    UNKNOWN_IMPEDANCE_NOTE,
    is_simulated,
    make_network,
    renormalise,
    require_grid,
    s_at,
)

RAW_Z_REF = 50.0  # raw files that state another reference are brought to this one, standards and devices alike


@dataclass(frozen=True)
class Reference:
    plane: str
    impedance: str  # in words, with where the value comes from
    z_ohm: float | None  # None while the value is unknown
    waves: str

    def sentences(self) -> list[str]:
        return [f"Reference plane: {self.plane}", f"Reference impedance: {self.impedance}", f"Waves: {self.waves}"]


@dataclass(frozen=True, eq=False)
class Calibration:
    """Corrects raw networks measured on the same grid as its standards."""

    f_hz: Real
    reference: Reference
    line: Line  # of the line standards
    doubts: Mask  # (F,) bits of `Doubt`
    _terms: ErrorTerms
    _switch_terms: Complex | None

    @property
    def ports(self) -> int:
        return self._terms.match.shape[1]

    @np.errstate(all="ignore")
    def correct(self, raw: skrf.Network) -> skrf.Network:
        """The device alone. Its comments state the reference plane, impedance and waves."""
        if raw.nports != self.ports:
            raise InputError(f"{raw.name}: has {raw.nports} ports, but the calibration has {self.ports}")
        require_grid(raw, self.f_hz, "the calibration")
        s = self._terms.remove_from(remove_switch_terms(s_at(raw, RAW_Z_REF), self._switch_terms))
        notes = [*[SIMULATED_NOTE] * is_simulated(raw), *self.reference.sentences()]
        if self.reference.z_ohm is None:
            return make_network(self.f_hz, s, RAW_Z_REF, raw.name, "\n".join([*notes, UNKNOWN_IMPEDANCE_NOTE]))
        s = renormalise(s, np.repeat(self.line.z0[:, None], self.ports, axis=1), self.reference.z_ohm)
        return make_network(self.f_hz, s, self.reference.z_ohm, raw.name, "\n".join(notes))
