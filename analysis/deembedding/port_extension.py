"""Port extension: moving each reference plane along a line that is taken to be matched.

A port's line of one-way delay t and loss L (dB at f0, growing with the root of f as in a conductor) transmits

    T = 10^(-L sqrt(f / f0) / 20) exp(-j 2 pi f t)

and Sij is divided by Ti Tj. Nothing is measured, so nothing can be checked but that no gain comes of it, and that
no device answers before it is asked.
"""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Mask, Real, greatest_gain
from analysis.calibration.box_checks import delay_of
from analysis.calibration.faults import typical
from analysis.calibration.result import REAL_WAVES, Calibration, Reference, Tier
from analysis.doubts import Doubt, all_if_common, no_doubts
from analysis.errors import InputError
from analysis.text.units import format_frequency, format_time

_WORST_PASSIVITY = 1.05  # as for a corrected line
_LEAST_LEVEL = 0.1  # of an entry of S whose delay counts
_STEADY = 0.9  # the mean of its unit steps in phase, once that delay is taken off
_MOST_ADVANCE_RAD = (
    np.pi
)  # over the sweep. A lumped device's phase may rise, but each zero gives it only a quarter turn


@dataclass(frozen=True)
class Extension:
    """The line at each port. One value serves for all ports."""

    delays: tuple[float, ...]  # s, one way; positive is away from the port
    losses_db: tuple[float, ...] = (0.0,)  # one way, at `loss_at_hz`
    loss_at_hz: float = 1e9

    @property
    def ports(self) -> int:
        """How many ports it has values for."""
        return max(len(self.delays), len(self.losses_db))

    def transmission(self, f_hz: Real, ports: int) -> Complex:
        """Of each port's line, (F, N)."""
        for values in (self.delays, self.losses_db):
            if len(values) not in (1, ports):
                raise InputError(f"port-extension: has values for {len(values)} ports, but the data has {ports}")
        f = f_hz[:, None]
        loss_db = np.array(self.losses_db) * np.sqrt(f / self.loss_at_hz)
        return 10 ** (-loss_db / 20) * np.exp(-2j * np.pi * f * np.array(self.delays)) * np.ones(ports)

    def __str__(self) -> str:
        text = ", ".join(map(format_time, self.delays))
        if any(self.losses_db):
            losses = ", ".join(f"{loss:g} dB" for loss in self.losses_db)
            text += f" and {losses} at {format_frequency(self.loss_at_hz)}"
        return text


def port_extension(extension: Extension, f_hz: Real, ports: int, *, start: str, z_ohm: float | None) -> Calibration:
    """Move the planes of data that is at the plane `start`, and at `z_ohm` or an unknown impedance."""
    transmission = extension.transmission(f_hz, ports)
    both_ways = transmission[:, :, None] * transmission[:, None, :]

    def apply(s: Complex) -> Complex:
        return s / both_ways

    def judge(s: Complex) -> Mask:
        """A passive device that comes out with gain has had too much loss taken off."""
        doubts = Doubt.IMPOSSIBLE.where(np.full(len(s), bool(remark(s))))
        if not any(extension.losses_db):
            return doubts
        was_passive = greatest_gain(s) <= 1
        return doubts | Doubt.GAIN.where(all_if_common(was_passive & (greatest_gain(apply(s)) > _WORST_PASSIVITY)))

    def remark(s: Complex) -> list[str]:
        delays = np.array(extension.delays) * np.ones(ports)
        return _too_long(f_hz, s, apply(s), removed=np.add.outer(delays, delays))

    plane = f"{extension} of matched line beyond {start}"
    if z_ohm is None:
        reference = Reference(plane, "unknown, as that of the data", z_ohm=None, waves="as in the data")
    else:
        reference = Reference(plane, f"{z_ohm:g} ohm, as that of the data", z_ohm=z_ohm, waves=REAL_WAVES)
    tier = Tier(
        method="port-extension",
        reference=reference,
        doubts=no_doubts(len(f_hz)),
        apply=apply,
        z_in=z_ohm or 50.0,
        keeps_impedance=True,
        notes=("the delay and loss are as stated, and any mismatch of the line stays in the result",),
        judge=judge,
        remark=remark,
    )
    return Calibration(f_hz, ports, (tier,))


@np.errstate(all="ignore")
def _too_long(f_hz: Real, before: Complex, after: Complex, removed: Real) -> list[str]:
    """A warning if every strong entry of S has far more delay `removed` (N, N) than it was measured with.

    A coarse sweep hides whole turns, so the phase must also turn faster afterwards than it did before.
    """
    found = []
    for row, column in np.ndindex(removed.shape):
        trace = before[:, row, column]
        if removed[row, column] <= 0 or not typical(np.abs(trace)) > _LEAST_LEVEL:
            continue
        delay = delay_of(f_hz, trace)
        steps = np.diff(np.angle(trace) + 2 * np.pi * f_hz * delay)
        is_steady = np.isfinite(delay) and abs(np.nanmean(np.exp(1j * steps))) > _STEADY
        advance = 2 * np.pi * np.ptp(f_hz) * (removed[row, column] - abs(delay))
        if not (is_steady and advance > _MOST_ADVANCE_RAD and abs(delay_of(f_hz, after[:, row, column])) > abs(delay)):
            return []
        found.append(
            f"the port extension takes {format_time(float(removed[row, column]), 3)} off S{row + 1}{column + 1},"
            f" which was measured with only {format_time(delay, 2)}; check its length or delay, and the unit"
        )
    return found[:1]
