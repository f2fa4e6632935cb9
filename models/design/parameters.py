"""The physical quantities that a fit may change. Each is moved by a number `u` that is 0 at its nominal value."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.errors import InputError
from models.geometry.geometry import Geometry, split_key

WIDTH_BIAS = "width-bias"
_ALIASES = {
    "distance": ("shield.distance", "plane.distance", "substrate.depth"),
    "shield-distance": ("shield.distance",),
    "permittivity": ("dielectric.permittivity",),
    "conductivity": ("strips.conductivity", "vias.conductivity"),
}
_BIAS_SIGNS = {"strips.width": 1, "strips.ground_width": 1, "strips.gap": -1, "strips.spacing": -1}
_UNITS_FROM_ZERO = {"loss_tangent": 0.02, "roughness": 0.3e-6, "conductivity": 10.0}
_WIDEST_FACTOR = 5.0


@dataclass(frozen=True)
class Parameter:
    """A key of a geometry that a fit moves, in every geometry alike.

    It is scaled by exp(u). One that is nominally zero has a `unit` instead, and is u times that.
    """

    key: str
    nominal: float  # in the first geometry
    unit: float = 0.0

    @property
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest u."""
        if self.key == WIDTH_BIAS:
            return -0.7, 0.7
        if self.unit:
            return 0.0, 40.0
        if self.key.endswith(("loss_tangent", "roughness")):  # these are seldom known to a factor of 5
            most = 0.99 if self.key.endswith("loss_tangent") else 19e-6
            greatest_factor = min(100, most / self.nominal)
            return np.log(0.01), max(0.1, np.log(greatest_factor))
        least_factor = 1 / _WIDEST_FACTOR
        if self.key.endswith("permittivity"):
            least_factor = max(least_factor, 1 / self.nominal)
        return np.log(least_factor), np.log(_WIDEST_FACTOR)

    def value(self, u: float) -> float:
        """Its SI value in the first geometry."""
        return u * self.unit if self.unit else self.nominal * float(np.exp(u))

    def applied(self, geometry: Geometry, u: float) -> Geometry:
        """The geometry with this parameter moved to u."""
        if self.key == WIDTH_BIAS:
            return _with_width_bias(geometry, self.value(u))
        if self.unit:
            return geometry.changed({self.key: self.value(u)})
        return geometry.changed({self.key: _value(geometry, self.key) * np.exp(u)})


def _value(geometry: Geometry, key: str) -> Any:
    """A key's value. A conformal coating that states no step falls by the thickness of the strips."""
    if key == "dielectric.step" and geometry.dielectric.is_conformal:
        return geometry.dielectric.step or geometry.value("strips.thickness")
    return geometry.value(key)


def _with_width_bias(geometry: Geometry, bias: float) -> Geometry:
    """The geometry with every strip `bias` metres wider, and every space beside one that much narrower."""
    changes = {}
    for key, sign in _BIAS_SIGNS.items():
        if geometry.value(key):
            changes[key] = geometry.value(key) + sign * bias
    if geometry.form.pair == "broadside":
        del changes["strips.spacing"]  # it is a height
    return geometry.changed(changes)


def parameter(name: str, geometries: Sequence[Geometry]) -> Parameter:
    """The parameter that a short name, or any numeric key of a geometry, stands for."""
    first = geometries[0]
    spelled = name.strip().lower()
    short = spelled.replace("_", "-")
    if short == WIDTH_BIAS and first.strips:
        sizes = [each.value(key) for each in geometries for key in _BIAS_SIGNS]
        return Parameter(WIDTH_BIAS, nominal=0.0, unit=min(size for size in sizes if size))
    if short not in _ALIASES and "." not in name:
        raise InputError(
            f"cannot fit {name!r}; give {', '.join(_ALIASES)}, {WIDTH_BIAS} or a key like strips.thickness"
        )
    candidates = _ALIASES.get(short, (spelled,))
    present = [key for key in candidates if _value(first, key) is not None]
    if not present:
        raise InputError(f"cannot fit {name}: this {first.kind} has no {' or '.join(candidates)} to start from")

    key = present[0]
    if key.endswith(".stated_at"):
        raise InputError(f"cannot fit {key}: it only says where the permittivity holds; fit the permittivity")
    values = [_value(each, key) for each in geometries]
    if all(isinstance(value, float) and value > 0 for value in values):
        return Parameter(key, nominal=values[0])
    _, name_in_table = split_key(key)
    if all(value == 0 for value in values) and name_in_table in _UNITS_FROM_ZERO:
        return Parameter(key, nominal=0.0, unit=_UNITS_FROM_ZERO[name_in_table])
    raise InputError(f"cannot fit {key}: give it a value above zero to start from, in every geometry")
