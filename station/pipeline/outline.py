"""A first reading of a stored run: its sweeps without their data, which is enough to tell what depends on what."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from analysis.errors import InputError
from station.pipeline.workers import Workers
from station.store.contents import ANALYSES, DRIFT, SWEEPS, UNCHECKED_AGE, Samples, Sweep, numbered, results_group
from station.store.damage import losses
from station.store.reader import Damaged, Run

_BATCH_SWEEPS = 500


class Entry(NamedTuple):
    """One sweep of an outline."""

    sweep: Sweep  # without its data
    size: int  # of that data, in bytes


class _Batch(NamedTuple):
    """The entries of some sweeps, and a sentence on each of those that could not be read."""

    entries: list[Entry]
    damage: list[str]


def read_outline(
    run: Run, warn: Callable[[str], None], workers: Workers | None, advance: Callable[[float], None]
) -> list[Entry]:
    """An entry for each sweep that is not damaged, in order. The shares that `advance` hears of add up to 1."""
    for text in losses(run):
        warn(text)
    numbers = run.sweep_numbers()
    batches = [numbers[start : start + _BATCH_SWEEPS] for start in range(0, len(numbers), _BATCH_SWEEPS)]
    if workers and len(batches) > 1:
        read = workers.map(_read_on_a_worker, ((run.paths.packed, batch) for batch in batches))
    else:
        read = (_read(run, batch) for batch in batches)
    entries = []
    for batch in read:
        entries += batch.entries
        for text in batch.damage:
            warn(text)
        advance(1 / len(batches))
    return entries


def with_lost_checks(run: Run, entries: list[Entry], *, is_monitored: bool) -> list[Entry]:
    """Adds an alarm wherever damaged or missing sweeps may have held one."""
    whole = []
    last_of_the_vna = None
    expected = 1
    for entry in (*entries, None):
        following = entry.sweep if entry else None
        reached = following.number if following else _end_of(run, expected)
        if last_of_the_vna and reached > expected:
            number = _lost_alarm(run, range(expected, reached), following, is_monitored=is_monitored)
            if number:
                whole.append(Entry(_alarm(number, like=last_of_the_vna), size=0))
                if following and not following.waveform and following.vna_pass != last_of_the_vna.vna_pass:
                    whole.append(Entry(_alarm(number, like=following), size=0))  # it may have been of either pass
        if entry:
            whole.append(entry)
            if not entry.sweep.waveform:
                last_of_the_vna = entry.sweep
        expected = reached + 1
    return whole


def open_on_a_worker(path: Path) -> Run:
    """Opens a run, and says what is amiss if this machine does not see it."""
    try:
        return Run(path)
    except InputError as error:
        raise InputError(f"{error}, on a worker; every machine must see the runs under the same path") from None


def _end_of(run: Run, first_unread: int) -> int:
    """The number after the run's last sweep. Those that a live run has stored since it was read are not lost."""
    try:
        run.sweep(first_unread)
    except Damaged:
        return run.last_number(SWEEPS) + 1
    return first_unread


def _alarm(number: int, like: Sweep) -> Sweep:
    """A check that found drift, under the same calibration as the sweep `like`."""
    alarm = f"sweep {number} is damaged or missing, and may have found drift"
    return replace(like, number=number, purpose="air", rejected="", alarm=alarm, readings={DRIFT: 0.0})


def _lost_alarm(run: Run, lost: range, following: Sweep | None, *, is_monitored: bool) -> int | None:
    """The one of these lost sweeps that raised an alarm, or may have. A sweep that follows them may know."""
    if following and following.last_alarm is not None:
        return following.last_alarm if following.last_alarm in lost else None
    if not is_monitored:
        return None
    return next((number for number in lost if _may_be_a_check(run, number)), None)


def _may_be_a_check(run: Run, number: int) -> bool:
    try:
        return run.attributes(numbered(SWEEPS, number)).get("purpose") not in ("structure", "monitor")
    except Damaged:  # only a structure has a result
        return not any(run.has(numbered(results_group(analysis), number)) for analysis in run.numbers(ANALYSES))


def _read(run: Run, numbers: Sequence[int]) -> _Batch:
    batch = _Batch(entries=[], damage=[])
    with run.held_open():
        for number in numbers:
            try:
                batch.entries.append(_entry(run.sweep(number)))
            except Damaged as error:
                batch.damage.append(str(error))
    return batch


def _read_on_a_worker(path: Path, numbers: Sequence[int]) -> _Batch:
    return _read(open_on_a_worker(path), numbers)


def _entry(sweep: Sweep) -> Entry:
    """Its arrays are emptied, but not dropped: it still shows whether it has switch terms or a waveform."""
    nothing = sweep.f_hz[:0].copy()
    emptied = replace(
        sweep,
        f_hz=nothing,
        s=sweep.s[:0].copy(),
        settings={},
        switch_terms=None if sweep.switch_terms is None else nothing,
        z0=None,
        source={"sha256": sweep.source["sha256"]} if "sha256" in sweep.source else {},
        waveform=Samples(nothing, 0.0, 0.0) if sweep.waveform else None,
        readings={key: sweep.readings[key] for key in (DRIFT, UNCHECKED_AGE) if key in sweep.readings},
    )
    return Entry(emptied, sweep.waveform.volts.nbytes if sweep.waveform else sweep.s.nbytes)
