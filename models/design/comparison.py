"""How far a measured line is from its model."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from analysis.arrays import Mask, Real
from analysis.lines.line import Line
from models.geometry.geometry import Geometry
from models.solver.engines import predict
from models.solver.prediction import Prediction
from models.solver.tolerance import warned_figures


@dataclass(frozen=True)
class Deviation:
    """Measured against model, in percent of the model, over the points that are not flagged."""

    median: float
    rms: float


def predict_on(geometry: Geometry, f_hz: Real) -> Prediction:
    """The model on a measurement's grid. A point at DC is evaluated at 1 Hz, as Z0 has no value at 0."""
    return _remembered(geometry, np.maximum(f_hz, 1.0).tobytes())


@lru_cache(maxsize=16)  # every die of a wafer is held against the same few predictions
def _remembered(geometry: Geometry, frequencies: bytes) -> Prediction:
    return predict(geometry, np.frombuffer(frequencies))


def invalid_on(geometry: Geometry, f_hz: Real) -> Mask:
    """True at each frequency of a measurement's grid at which the model warns."""
    return np.logical_or.reduce(warned_on(geometry, f_hz))


def warned_on(geometry: Geometry, f_hz: Real) -> Mask:
    """The same for each of Z0, eps_eff and loss, (3, frequencies)."""
    return _remembered_warned(geometry, predict_on(geometry, f_hz)).copy()


@lru_cache(maxsize=16)
def _remembered_warned(geometry: Geometry, prediction: Prediction) -> Mask:
    return warned_figures(geometry, prediction.lines)


def errors_percent(measured: Line, model: Line) -> dict[str, Real]:
    """How far the real part of Z0, eps_eff and the loss are above the model at each frequency, in percent of it."""
    return {
        "z0": 100 * (measured.z0.real / model.z0.real - 1),
        "eps_eff": 100 * (measured.eps_eff / model.eps_eff - 1),
        "loss": 100 * (measured.loss_db_per_mm / model.loss_db_per_mm - 1),
    }


def deviations(measured: Line, model: Line) -> dict[str, Deviation]:
    """A summary of each of `errors_percent`. It is NaN if no point can be trusted."""
    summary = {}
    for name, errors in errors_percent(measured, model).items():
        trusted = errors[(measured.doubts == 0) & np.isfinite(errors)]
        if trusted.size:
            summary[name] = Deviation(median=float(np.median(trusted)), rms=float(np.sqrt(np.mean(trusted**2))))
        else:
            summary[name] = Deviation(median=np.nan, rms=np.nan)
    return summary
