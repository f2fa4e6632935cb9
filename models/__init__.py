"""From a geometry to a prediction: slow-wave and ordinary lines, coupled pairs, and circuits made of them.

The names in `__all__` are the public API. Submodules may change between releases.
"""

from models.circuits import Circuit, Performance, read_circuit
from models.geometry.geometry import Geometry, read_geometry
from models.solver.engines import predict
from models.solver.prediction import Prediction

__all__ = ["Circuit", "Geometry", "Performance", "Prediction", "predict", "read_circuit", "read_geometry"]
