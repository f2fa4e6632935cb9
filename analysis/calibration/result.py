"""A solved calibration: one tier or several, and the statement of what its corrected data is referred to."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import skrf

from analysis.arrays import Complex, Mask, Real, largest
from analysis.calibration.embedding import embed
from analysis.carried import INTERPOLATED, PADS_NOTE, doubts_of, flag_notes, is_at_the_tips, notes_of
from analysis.doubts import Doubt, all_if_common
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import (
    SIMULATED_NOTE,
    UNKNOWN_IMPEDANCE_NOTE,
    describe_grid,
    impedance_is_known,
    is_simulated,
    left_out_warning,
    make_network,
    require_grid,
)

Step = Callable[[Complex], Complex]  # from S-parameters (F, N, N) to those at another plane
REAL_WAVES = "travelling waves; equal to power waves at this real impedance"
_WORST_DETOUR = 0.01  # in S: what may reach a 1-port's reflection by way of the ports that were not measured


@dataclass(frozen=True)
class Reference:
    """What corrected data is referred to: its plane, its impedance and its kind of waves, in words."""

    plane: str
    impedance: str  # in words, with where the value comes from
    z_ohm: float | None  # None while the value is unknown
    waves: str

    def sentences(self) -> list[str]:
        return [f"Reference plane: {self.plane}", f"Reference impedance: {self.impedance}", f"Waves: {self.waves}"]


@dataclass(frozen=True, eq=False)
class Tier:
    """One solved method. `apply` takes S-parameters at `z_in` to those at `reference`."""

    method: str
    reference: Reference
    doubts: Mask  # (F,) bits of `Doubt`
    apply: Step
    z_in: float = 50.0
    keeps_impedance: bool = False  # as de-embedding does; a calibration sets its own
    lines: Mapping[str, Line] = field(default_factory=dict)  # of its line standards, by mode
    residuals: Mapping[str, Real] = field(default_factory=dict)  # by standard: its distance in S from its model
    details: Mapping[str, Any] = field(default_factory=dict)  # what it found, in SI units
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    switch_terms: Complex | None = None
    to_tips: Step = lambda s: s  # from data free of switch terms to as near the contacts as this tier knows
    judge: Callable[[Complex], Mask] | None = None  # doubts about a device, before it is corrected
    remark: Callable[[Complex], list[str]] | None = None  # likewise, warnings about it


@dataclass(frozen=True, eq=False)
class Calibration:
    """A solved calibration or de-embedding, which corrects networks measured at the frequencies of its standards.

    Get one from a method such as `multiline_trl` or `open_short`, and chain tiers with `then`.

    Attributes:
        f_hz: The frequencies of its standards, (F,).
        ports: The number of ports that it corrects.
    """

    f_hz: Real
    ports: int
    _tiers: tuple[Tier, ...]

    def __repr__(self) -> str:
        methods = " then ".join(tier.method for tier in self._tiers)
        reference = self.reference
        impedance = "impedance unknown" if reference.z_ohm is None else f"{reference.z_ohm:g} ohm"
        sweep = f"{describe_grid(self.f_hz)}, {np.count_nonzero(self.doubts)} flagged"
        return f"<Calibration: {methods}, {self.ports}-port, {sweep}; {impedance}; plane: {reference.plane}>"

    def then(self, later: "Calibration") -> "Calibration":
        """This calibration followed by `later`, whose standards were corrected by this one."""
        if later.ports != self.ports:
            raise InputError(f"one tier has {self.ports} ports and the next {later.ports}")
        later_grid = make_network(later.f_hz, np.zeros((len(later.f_hz), 1, 1)), name="a later tier")
        require_grid(later_grid, self.f_hz, "the first")
        first = later._tiers[0]
        if first.keeps_impedance and first.reference.z_ohm not in (self.reference.z_ohm, None):
            left = "an unknown impedance" if self.reference.z_ohm is None else f"{self.reference.z_ohm:g} ohm"
            raise InputError(
                f"{first.method} works at {first.z_in:g} ohm, but the tier before it leaves the data at {left}"
            )
        return replace(self, _tiers=self._tiers + later._tiers)

    @property
    def reference(self) -> Reference:
        """The plane, impedance and waves of corrected data.

        De-embedding moves the plane, and leaves the impedance of the last calibration before it.
        """
        sets_impedance = self._tiers[0]
        for tier in self._tiers:
            if not tier.keeps_impedance:
                sets_impedance = tier
        return replace(sets_impedance.reference, plane=self._tiers[-1].reference.plane)

    @property
    def doubts(self) -> Mask:
        """Bits of `Doubt` at each frequency."""
        return np.bitwise_or.reduce([tier.doubts for tier in self._tiers])

    @property
    def lines(self) -> Mapping[str, Line]:
        """The line standards of the last tier that has any of known length, by mode; empty if no tier has."""
        for tier in reversed(self._tiers):
            if tier.lines:
                return tier.lines
        return {}

    @property
    def warnings(self) -> list[str]:
        """What each tier found wrong with its standards."""
        return [f"{tier.method}: {warning}" for tier in self._tiers for warning in tier.warnings]

    def correct(self, raw: skrf.Network, port: int | None = None) -> skrf.Network:
        """The device in the measurement `raw`, alone. Its comments state its reference, and carry its flags.

        `raw` may have only some of the calibration's frequencies. If it has all and more, the others are left out,
        with a `UserWarning`. A 1-port takes the side `port` of the calibration, by default port 1.
        """
        return self.correct_with_doubts(raw, port)[0]

    def correct_with_doubts(self, raw: skrf.Network, port: int | None = None) -> tuple[skrf.Network, Mask]:
        """As `correct`, and also the bits of `Doubt` (F,): the calibration's own, and those about this very device."""
        network, doubts, remarks = corrected(self, raw, port)
        for text in remarks:
            warnings.warn(text, stacklevel=2)
        return network, doubts


@np.errstate(all="ignore")
def corrected(calibration: Calibration, raw: skrf.Network, port: int | None) -> tuple[skrf.Network, Mask, list[str]]:
    """The corrected network, its doubts (F,), and warnings about this device."""
    tiers = calibration._tiers
    embedded = embed(raw, calibration.f_hz, calibration.ports, port, z_ref=tiers[0].z_in)
    reference = calibration.reference
    only_deembeds = all(tier.keeps_impedance for tier in tiers)
    if only_deembeds and impedance_is_known(raw) != bool(reference.z_ohm):
        raise InputError(f"{raw.name}: it and the dummies were not corrected alike: one's impedance is unknown")

    is_one_side = raw.nports < calibration.ports
    if is_one_side and (port or 1) not in sides_of(calibration):
        raise InputError(f"{raw.name}: a {tiers[0].method} calibration measures reflections only at port 1")
    s = embedded.s
    doubts = calibration.doubts
    remarks = []
    for tier in tiers:
        if tier.remark:
            remarks += [f"{raw.name}: {text}" for text in tier.remark(s)]
        if tier.judge and not is_one_side:
            doubts = doubts | tier.judge(s)
        s = tier.apply(s)
    if is_one_side:
        coupled = all_if_common(_detour(s, embedded.ports[0])[embedded.points] > _WORST_DETOUR)
        doubts = doubts.copy()
        doubts[embedded.points] |= Doubt.ASSUMPTION.where(coupled)
        if coupled.any():
            remarks.append(
                f"{raw.name}: at the flagged points the calibration couples its port to another, so one side alone"
                " cannot correct it; measure it at all ports"
            )
    s = embedded.taken(s)
    undefined = ~np.isfinite(s.sum(axis=(1, 2)))
    doubts = doubts[embedded.points] | doubts_of(raw)[embedded.kept] | Doubt.UNDEFINED.where(undefined)

    f_hz = calibration.f_hz[embedded.points]
    comments = "\n".join([*_notes(raw, reference), *flag_notes(f_hz, doubts)])
    network = make_network(f_hz, s, z0=reference.z_ohm or 50.0, name=raw.name, comments=comments)
    if len(embedded.kept) < len(raw.f):
        remarks.append(left_out_warning(raw, embedded.kept, "the calibration does not have them"))
    return network, doubts, remarks


def sides_of(calibration: Calibration) -> range:
    """The ports at which a calibration can correct a 1-port. A one-path test set has no receiver for the others."""
    drives_one_port = calibration._tiers[0].method == "one-path"
    return range(1, 2 if drives_one_port else calibration.ports + 1)


def _detour(s: Complex, port: int) -> Real:
    """The strongest path (F,) from a port to another and back. A fixture whose conductors couple leaves one."""
    return largest(np.delete(s[:, port, :] * s[:, :, port], port, axis=1))


def _notes(raw: skrf.Network, reference: Reference) -> list[str]:
    """The comments of a corrected network, but for its flags."""
    notes = reference.sentences()
    if is_simulated(raw):
        notes.insert(0, SIMULATED_NOTE)
    if reference.z_ohm is None:
        notes.append(UNKNOWN_IMPEDANCE_NOTE)
    if is_at_the_tips(reference.plane):
        notes.append(PADS_NOTE)
    return notes + [INTERPOLATED + text for text in notes_of(raw, INTERPOLATED)]


def tiers_of(calibration: Calibration) -> tuple[Tier, ...]:
    """The calibration's tiers, from the instrument inwards."""
    return calibration._tiers


def amended(calibration: Calibration, **changes: Any) -> Calibration:
    """The same calibration, with these fields of its last tier changed."""
    *earlier, last = calibration._tiers
    return replace(calibration, _tiers=(*earlier, replace(last, **changes)))


def warned(calibration: Calibration, text: str) -> Calibration:
    """The same calibration, with one more warning on its last tier."""
    return amended(calibration, warnings=(*calibration._tiers[-1].warnings, text))
