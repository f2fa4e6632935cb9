"""Where the impedance of TRL's lines comes from. The calibration itself cannot measure it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Real


@dataclass(frozen=True)
class LineImpedance:
    """A rule for the lines' Z0, and the words that results use to state it."""

    origin: str
    z0: Callable[[Real, Complex], Complex]  # (f_hz, measured gamma) -> ohm

    @classmethod
    def stated(cls, z0: complex) -> "LineImpedance":
        return cls(f"stated as {z0:g} ohm", lambda f_hz, _: np.full(len(f_hz), z0, dtype=complex))

    @classmethod
    def from_capacitance(cls, farad_per_metre: float) -> "LineImpedance":
        """Z0 = gamma / (j omega C), for lines whose shunt loss is negligible."""
        return cls(
            f"from the measured gamma and a stated capacitance of {farad_per_metre * 1e12:g} pF/m",
            lambda f_hz, gamma: gamma / (2j * np.pi * f_hz * farad_per_metre),
        )
