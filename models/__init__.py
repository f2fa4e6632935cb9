"""From a geometry to a prediction: slow-wave coplanar lines and coupled pairs.

The names in `__all__` are the public API. Submodules may change between releases.
"""

from models.geometry import Geometry, read_geometry
from models.slow_wave import Prediction, predict

__all__ = ["Geometry", "Prediction", "predict", "read_geometry"]
