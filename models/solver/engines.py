"""A prediction by the engine that a geometry asks for."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from analysis.errors import InputError, faults_of
from models.geometry.geometry import Geometry, parse_geometry
from models.solver.accuracy import DEFAULT
from models.solver.full_wave import solve_full_wave
from models.solver.prediction import Prediction, solve


def predict(geometry: Geometry, f_hz: ArrayLike) -> Prediction:
    """Predict Z0 and gamma of each mode of a line, from its geometry alone.

    With `engine = "full-wave"` each frequency takes up to a minute, and at most 20 are accepted. The prediction then
    also has a `mesh_error_percent`.

    Args:
        geometry: The cross-section, as from `read_geometry`.
        f_hz: One frequency in Hz, or a list of them, each above zero.
    """
    if geometry.engine == "full-wave":
        return solve_full_wave(geometry, f_hz)
    return solve(geometry, f_hz, DEFAULT)


def require_fast_engine(geometry: Geometry) -> None:
    """Refuse full wave for work that evaluates the model hundreds of times."""
    if geometry.engine == "full-wave":
        raise InputError(
            'engine: "full-wave" takes up to a minute a point, so only `station model` uses it; remove it here, and'
            " hold the fast model against it with `station model --check`"
        )


def parse_fast_geometry(data: bytes, name: str, read: Callable[[str], bytes] | None = None) -> Geometry:
    """As `parse_geometry`, for such work."""
    geometry = parse_geometry(data, name, read)
    with faults_of(name):
        require_fast_engine(geometry)
    return geometry
