"""Our package names are common words, so a user's own `analysis.py` or `models.py` can hide them."""

import sys
from importlib.util import find_spec
from pathlib import Path

_SIBLINGS = ("analysis", "models", "drivers", "simulated_instruments")


def require_own_packages() -> None:
    home = Path(__file__).resolve().parent.parent
    for name in _SIBLINGS:
        found = _origin(name)
        if found is not None and Path(found).resolve() == home / name / "__init__.py":
            continue
        message = (
            f"{found} hides cpw-station's own package {name!r}; rename it, or take its folder off the Python path"
            if found
            else f"cpw-station's package {name!r} is missing or hidden; install cpw-station again"
        )
        if Path(sys.argv[0]).stem == "station" or sys.orig_argv[1:3] == ["-m", "station"]:
            print(f"error: {message}", file=sys.stderr)  # run as the command, so no traceback
            raise SystemExit(2)
        raise ImportError(message)


def _origin(name: str) -> str | None:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None)
    spec = find_spec(name)
    return spec.origin if spec else None
