"""Keeping simulated and real data apart, unless the user asks for both together."""

from collections.abc import Iterable
from pathlib import Path

from analysis.errors import InputError
from station.jobs.result import listed
from station.plans.kit import Kit
from station.store.reader import Run

_WAY_OUT = "leave one kind out, or ask for both with --mix-simulated (in Python, mix_simulated=True)"


def require_one_kind(simulated_by_name: Iterable[tuple[str | Path, bool]], *, mix_simulated: bool) -> None:
    """Refuse inputs of which some are simulated and some are not."""
    names: dict[bool, dict[str, None]] = {True: {}, False: {}}
    for name, simulated in simulated_by_name:
        names[simulated][str(name)] = None
    if names[True] and names[False] and not mix_simulated:
        raise InputError(
            f"SIMULATED data ({listed(list(names[True]))}) would be mixed with real data"
            f" ({listed(list(names[False]))}); {_WAY_OUT}"
        )


def require_runs_of_one_kind(runs: Iterable[Run], *, mix_simulated: bool) -> None:
    require_one_kind(((run.path, run.header.simulated) for run in runs), mix_simulated=mix_simulated)


def require_kit_for(run: Run, kit: Kit | None, *, mix_simulated: bool) -> None:
    """Refuse simulated standards for a real run. The other way round is harmless: its results stay marked."""
    if kit and kit.is_simulated:
        require_one_kind([(kit.label, True), (run.path, run.header.simulated)], mix_simulated=mix_simulated)
