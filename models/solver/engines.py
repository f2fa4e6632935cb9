"""A prediction by the engine that a geometry asks for."""

from numpy.typing import ArrayLike

from models.geometry.geometry import Geometry
from models.solver.accuracy import DEFAULT
from models.solver.prediction import Prediction, solve


def predict(geometry: Geometry, f_hz: ArrayLike) -> Prediction:
    """Predict Z0 and gamma of each mode of a line, from its geometry alone.

    Args:
        geometry: The cross-section, as from `read_geometry`.
        f_hz: One frequency in Hz, or a list of them, each above zero.
    """
    return solve(geometry, f_hz, DEFAULT)
