"""What an export holds: each raw sweep or current result, with its name and all that has to be said about it."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import skrf

from analysis.arrays import Complex, Mask
from analysis.calibration.result import Reference
from analysis.carried import doubts_of
from analysis.errors import InputError
from analysis.networks import SIMULATED_NOTE, UNKNOWN_IMPEDANCE_NOTE, make_network, one_ports
from analysis.text.literal import file_stem
from station.jobs.transfer.stamp import Stamp, without_stamps
from station.pipeline.analyses import latest_recipe
from station.pipeline.notes import result_notes
from station.pipeline.replay import current_results
from station.pipeline.result import Result
from station.plans.places import Condition, Place
from station.store.contents import Samples, Sweep
from station.store.damage import losses
from station.store.reader import Run

_LONGEST_WORD = 30  # of a condition in a file's name, which has to stay under 255 bytes
_CHECKS = {"air": "A check with the probes up", "monitor": "A check for drift"}  # by a sweep's purpose


@dataclass(frozen=True, eq=False)
class Data:
    """The numbers of one item."""

    network: skrf.Network | None  # None for a waveform
    waveform: Samples | None = None
    switch_terms: Complex | None = None
    doubts: Mask | None = None


@dataclass(frozen=True, eq=False)
class Item:
    """One sweep or result to be exported.

    It holds no numbers: `load` fetches them, so that a run of any size is exported one sweep at a time.
    """

    stamp: Stamp
    ports: int  # 0 for a waveform
    load: Callable[[], Data]
    notes: Sequence[str]
    simulated: bool
    has_switch_terms: bool = False
    attempt: int = 1  # at its place
    suspect: str = ""
    reference: Reference | None = None

    def stem(self, with_die: bool) -> str:
        """Its file's name, like 0005_x0_y0_wide, with a word more for each thing that is out of the ordinary."""
        stamp = self.stamp
        words = [f"{stamp.sweep:04d}"]
        if with_die:
            column, row = stamp.die
            words.append(f"x{column}_y{row}")
        if stamp.purpose != "air":
            words.append(_clipped(stamp.structure, 4 * _LONGEST_WORD))
        words += _condition_words(stamp.condition)
        if stamp.purpose != "structure":
            words.append(stamp.purpose)
        if self.attempt > 1:
            words.append(f"attempt{self.attempt}")
        if stamp.rejected:
            words.append("rejected")
        if self.suspect:
            words.append("suspect")
        return "_".join(word for word in words if word)

    def networks(self) -> Iterator[tuple[int, skrf.Network]]:
        """Its networks with their comments, numbered: the sweep as 0, then each port's switch term."""
        data = self.load()
        assert data.network is not None
        yield 0, self._commented(data.network, self.notes, self.stamp)
        if data.switch_terms is not None:
            for port, term in enumerate(one_ports(data.network.f, data.switch_terms, "switch term"), 1):
                stamp = self.stamp.model_copy(update={"switch_term": port, "settings": {}, "readings": {}})
                yield port, self._commented(term, [f"Switch term a{port}/b{port}, {stamp.time_text}"], stamp)

    def _commented(self, network: skrf.Network, notes: Sequence[str], stamp: Stamp) -> skrf.Network:
        """The network with its own comments, then the notes that it lacks, and then the stamp."""
        own = without_stamps(network.comments or "").splitlines()
        if self.simulated:
            notes = [SIMULATED_NOTE, *notes]
        one_line_each = [" ".join(note.split()) for note in notes]
        added = [note for note in one_line_each if note not in own]
        network.comments = "\n".join([*own, *added, stamp.comment()])
        return network


def _condition_words(condition: Condition) -> list[str]:
    words = [_clipped(word, _LONGEST_WORD) for word in (condition.band, condition.capture) if word]
    if condition.temperature_c is not None:
        words.append(f"{condition.temperature_c:g}C")
    if condition.state:
        words.append(_clipped(condition.state, _LONGEST_WORD))
    if condition.repeat > 1:
        words.append(f"r{condition.repeat}")
    return words


def _clipped(text: str, size: int) -> str:
    """The text as part of a file's name, of at most `size` bytes."""
    return file_stem(text).encode()[:size].decode(errors="ignore")


def _stamp(run: Run, number: int, place: Place, **more: object) -> Stamp:
    identity = {"run": run.header.run_id, "sweep": number, "wafer": run.header.wafer}
    return Stamp.model_validate(identity | place._asdict() | more)


def raw_items(run: Run, warn: Callable[[str], None]) -> Iterator[Item]:
    """Every sweep as it was stored, rejected ones and checks included."""
    for text in losses(run):
        warn(text)
    attempts: Counter[Place] = Counter()
    for sweep in run.sweeps(on_damage=warn):
        attempt = 1
        if sweep.purpose == "structure":
            attempts[sweep.place] += 1
            attempt = attempts[sweep.place]
        stamp = _stamp(
            run,
            sweep.number,
            sweep.place,
            time=sweep.time,
            purpose=sweep.purpose,
            calibration=sweep.calibration,
            rejected=sweep.rejected,
            alarm=sweep.alarm,
            settings=sweep.settings,
            readings=sweep.readings,
        )
        yield Item(
            stamp=stamp,
            ports=sweep.ports,
            load=partial(_raw_data, run, sweep.number),
            notes=_raw_notes(sweep) if run.header.plan else [],
            simulated=run.header.simulated,
            has_switch_terms=sweep.switch_terms is not None,
            attempt=attempt,
        )


def _raw_notes(sweep: Sweep) -> list[str]:
    notes = [f"Raw sweep of {sweep.place}, {sweep.time}"]
    if sweep.purpose in _CHECKS:
        notes.append(_CHECKS[sweep.purpose])
    if sweep.rejected:
        notes.append(f"REJECTED: {sweep.rejected}")
    if sweep.alarm:
        notes.append(f"ALARM: {sweep.alarm}")
    return notes


def _raw_data(run: Run, number: int) -> Data:
    sweep = run.sweep(number)
    if sweep.waveform:
        return Data(None, sweep.waveform)
    network = sweep.network()
    return Data(network, switch_terms=sweep.switch_terms, doubts=doubts_of(network))


def corrected_items(run: Run, warn: Callable[[str], None]) -> Iterator[Item]:
    """Every current result by the run's latest recipe. `warn` hears of those that are left out or suspect."""
    recipe = latest_recipe(run)
    if not recipe.calibrations:
        raise InputError(f"{run.path}: has no calibration yet; give it one with `station reanalyze --recipe KIT.toml`")
    for result in sorted(current_results(run, recipe, warn), key=lambda each: each.sweep):
        if result.error or result.waiting:
            why = result.error or f"it needs {result.waiting}"
            warn(f"{result.place} is left out: {why}")
            continue
        if result.waveform is None and not np.isfinite(result.s).all(axis=(1, 2)).any():
            warn(f"{result.place} is left out: it has no finite solution")
            continue
        if result.suspect:
            warn(f"{result.place} is marked as suspect: {result.suspect}")
        yield Item(
            stamp=_stamp(run, result.sweep, result.place, data="raw" if result.waveform else "corrected"),
            ports=result.s.shape[-1],
            load=partial(_corrected_data, result),
            notes=_corrected_notes(result),
            simulated=run.header.simulated,
            suspect=result.suspect,
            reference=None if result.waveform else result.reference,
        )


def _corrected_notes(result: Result) -> list[str]:
    notes = [f"Structure {result.place}", *result.reference.sentences()]
    if result.suspect:
        notes.append(f"SUSPECT: {result.suspect}")
    notes += [f"Stitched: {seam}" for seam in result.seams]
    return notes + result_notes(result)


def _corrected_data(result: Result) -> Data:
    if result.waveform:
        return Data(None, result.waveform)
    z_ohm = result.reference.z_ohm
    comments = UNKNOWN_IMPEDANCE_NOTE if z_ohm is None else ""
    network = make_network(result.f_hz, result.s, z_ohm or 50.0, comments=comments)
    return Data(network, doubts=result.doubts)
