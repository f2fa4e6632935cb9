"""How the contracts state a rule. A breach raises AssertionError, also under `python -O`."""

from collections.abc import Callable

from drivers.errors import InstrumentError


def require(condition: object, rule: str) -> None:
    if not condition:
        raise AssertionError(rule)


def require_failure(action: Callable[[], object], what: str) -> None:
    try:
        action()
    except InstrumentError:
        return
    raise AssertionError(f"{what} must raise InstrumentError")
