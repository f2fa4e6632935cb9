"""Which side of a calibration a 1-port was measured at, where nobody has said."""

import numpy as np
import skrf

from analysis.arrays import Complex
from analysis.calibration.result import Calibration, corrected, sides_of

_GAIN = 1.05  # a reflection that a passive device does not reach, even with a real calibration's errors
# The wrong side leaves the difference of two error boxes in the result, which ripples with their cables.
_SMOOTHER = 3.0
_RIPPLE = 0.003  # in S, from point to point; less may be noise


def side_warning(calibration: Calibration, raw: skrf.Network) -> str:
    """Says that port 1 was taken for this 1-port, and names another port if the data speaks for that."""
    sides = [corrected(calibration, raw, port)[0].s[:, 0, 0] for port in sides_of(calibration)]
    taken = f"{raw.name}: is a 1-port, and was taken to be at port 1"
    for port, other in enumerate(sides[1:], 2):
        evidence = _evidence(sides[0], other)
        if evidence:
            return (
                f"{taken}, where it {evidence} that it lacks at port {port}; so it was likely measured there:"
                f" give --port {port} (port = {port} in Python or a recipe)"
            )
    return f"{taken}; say which port it was at with --port N (port = N in Python or a recipe)"


def _evidence(first: Complex, other: Complex) -> str:
    """What is wrong with the first of two corrected reflections (F,) and not with the other, if anything."""
    defined = np.isfinite(first) & np.isfinite(other)
    first = first[defined]
    other = other[defined]
    if len(first) < 3:
        return ""
    if np.percentile(np.abs(first), 90) > _GAIN > np.percentile(np.abs(other), 90):
        return "shows gain"
    if _roughness(first) > max(_RIPPLE, _SMOOTHER * _roughness(other)):
        return "shows ripple"
    return ""


def _roughness(reflection: Complex) -> float:
    return float(np.median(np.abs(np.diff(reflection, 2))))
