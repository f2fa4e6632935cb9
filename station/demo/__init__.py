"""The shipped plans, with their geometries."""

import math
import re
from importlib import resources
from itertools import product

from station.plans.sources import Sources

_PLAN = "plan.toml"


def demo_sources(dies: int | None = None) -> Sources:
    """With `dies`, the plan's text lists that many, from the centre outwards: a run stores what it did."""
    shipped = {
        file.name: file.read_bytes() for file in resources.files(__name__).iterdir() if file.name.endswith(".toml")
    }
    plan = shipped.pop(_PLAN)
    if dies is not None:
        reach = math.isqrt(dies)
        grid = product(range(-reach, reach + 1), repeat=2)
        ordered = sorted(grid, key=lambda die: (math.hypot(*die), math.atan2(die[1], die[0]) % math.tau))
        plan = re.sub(rb"(?m)^dies = .*$", f"dies = {[list(die) for die in ordered[:dies]]}".encode(), plan)
    return Sources(_PLAN, {_PLAN: plan, **shipped})


def starter_files() -> dict[str, bytes]:
    """What `station init` writes, the plan first."""
    here = resources.files(__name__)
    return {_PLAN: (here / "starter" / _PLAN).read_bytes(), "line.toml": (here / "starter" / "line.toml").read_bytes()}
