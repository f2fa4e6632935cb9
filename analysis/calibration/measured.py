"""The standards or dummies that a method is given: checked, read as arrays, and wrapped up with its solution."""

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, diagonal_of, largest
from analysis.calibration.result import REAL_WAVES, Calibration, Reference, Step, Tier
from analysis.calibration.terms import remove_switch_terms
from analysis.carried import doubts_as_standard
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.networks import impedance_is_known, on_grid, real_reference, require_alike, s_at

T = TypeVar("T")


class Measured:
    """The standards of one tier, checked to be alike, and read as arrays at one real impedance, `z_in`.

    `ports` lists the numbers of ports that the method takes; None allows any. Where a standard came flagged, so is
    the calibration, but for `leakage`.
    """

    def __init__(
        self,
        method: str,
        networks: Sequence[skrf.Network],
        *,
        ports: Sequence[int] | None,
        switch_terms: Sequence[skrf.Network] | None = None,
        z_in: float | None = None,
    ) -> None:
        require_alike(networks)
        self._first = networks[0]
        self.method = method
        self.f_hz = self._first.f
        self.ports = self._first.nports
        self.z_in = z_in or real_reference(self._first)
        self.impedance_is_known = all(impedance_is_known(network) for network in networks)
        self._unknown = [network.name for network in networks if not impedance_is_known(network)]
        self._are_mixed = 0 < len(self._unknown) < len(networks)
        self._carried = np.bitwise_or.reduce([doubts_as_standard(network) for network in networks])
        if ports is not None and self.ports not in ports:
            allowed = " or ".join(str(count) for count in ports)
            raise InputError(f"{self._first.name}: has {self.ports} ports; {method} takes {allowed}")
        self.switch_terms = None if switch_terms is None else self._stacked(switch_terms)

    def _stacked(self, switch_terms: Sequence[skrf.Network]) -> Complex:
        if len(switch_terms) != self.ports or any(term.nports != 1 for term in switch_terms):
            raise InputError(f"a {self.ports}-port calibration needs {self.ports} switch terms, each a 1-port")
        return np.stack([on_grid(term, self.f_hz, self._first.name).s[:, 0, 0] for term in switch_terms], axis=1)

    def s(self, network: skrf.Network) -> Complex:
        """A standard's S-parameters (F, N, N), free of switch terms."""
        require_alike([self._first, network])
        return remove_switch_terms(s_at(network, self.z_in), self.switch_terms)

    def reflections(self, network: skrf.Network) -> Complex:
        """A standard's reflection at each port (F, N), free of switch terms."""
        return diagonal_of(self.s(network))

    def calibration(self, reference: Reference, apply: Step, doubts: Mask, **more: Any) -> Calibration:
        """A calibration of one tier that corrects with `apply`. `more` sets further fields of its `Tier`."""
        corrected = apply(s_at(self._first, self.z_in))
        undefined = ~np.isfinite(largest(corrected))
        if undefined.all():
            raise InputError(f"{self.method} has no solution for these standards; are they the right files?")
        tier = Tier(
            method=self.method,
            reference=reference,
            doubts=Doubt.UNDEFINED.where(undefined) | doubts | self._carried,
            apply=apply,
            z_in=self.z_in,
            switch_terms=self.switch_terms,
            **more,
        )
        return Calibration(self.f_hz, self.ports, (tier,))

    def deembedding(self, plane: str, apply: Step, doubts: Mask, **more: Any) -> Calibration:
        """As `calibration`, for a tier that moves the plane and leaves the impedance as it is."""
        if self._are_mixed:
            raise InputError(
                f"{self._unknown[0]}: its reference impedance is unknown, unlike that of other dummies; correct them"
                " all with one kit"
            )
        if self.impedance_is_known:
            reference = Reference(plane, f"{self.z_in:g} ohm, as that of the data", z_ohm=self.z_in, waves=REAL_WAVES)
        else:
            reference = Reference(plane, "unknown, as that of the data", z_ohm=None, waves="as in the data")
        return self.calibration(reference, apply, doubts, keeps_impedance=True, **more)

    def require_known_impedance(self) -> None:
        if not self.impedance_is_known:
            raise InputError(f"{self.method} needs a known reference impedance; give the tier before it an [impedance]")


def by_name(networks: Sequence[skrf.Network], values: Sequence[T]) -> dict[str, T]:
    """Each value under the name of its network. A name that repeats gets its place in the list added."""
    names = [network.name or "standard" for network in networks]
    named = {}
    for place, (name, value) in enumerate(zip(names, values, strict=True), start=1):
        unique = name if names.count(name) == 1 else f"{name} ({place})"
        named[unique] = value
    return named
