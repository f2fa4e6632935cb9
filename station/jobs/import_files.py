"""The job of `station import`: a run for each wafer.

All files are read before any is stored, as half an import would mislead.
"""

import json
import uuid
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import skrf

from analysis.errors import InputError
from analysis.formats.datasets import noise_table, variables_note
from analysis.formats.files import FORMATS
from analysis.networks import require_grid
from analysis.text.literal import file_stem, literal
from station.jobs.arguments import File, Files, as_path, as_paths
from station.jobs.mixing import require_one_kind
from station.jobs.progress import Progress, Steps
from station.jobs.result import JobResult, listed, result_record
from station.jobs.stored_run import StoredRun, open_run
from station.jobs.transfer.finding import Findings, find_files
from station.jobs.transfer.pattern import Pattern
from station.jobs.transfer.placing import Entry, clashes, place_networks, read_file
from station.jobs.transfer.stamp import without_stamps
from station.pipeline.analyses import SOFTWARE
from station.store.contents import SWEEPS, Header, Sweep, now, numbered
from station.store.output_files import require_run_name
from station.store.paths import Anchored, RunPaths
from station.store.writer import RunWriter

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WAFER = "{wafer}"
_OPEN_FILES = 8  # an exported run's MDIF files take turns


@dataclass(frozen=True)
class ImportedWafer:
    """The sweeps that make up one run."""

    name: str
    path: Path | None  # None in a preview without --out
    entries: Sequence[Entry] = field(repr=False)


@result_record
class Imported(JobResult):
    """The runs that were made from files, or in a preview those that would be."""

    wafers: Sequence[ImportedWafer]
    left_out: Mapping[Path, str]  # each file that is in no run, with the reason
    preview: bool
    files: Sequence[Anchored]  # of the runs

    @property
    def runs(self) -> list[StoredRun]:
        """One for each wafer, as `open_run` gives it."""
        if self.preview:
            raise InputError("this is a preview, so no run was written")
        return [open_run(file.path) for file in self.files]

    @property
    def run(self) -> StoredRun:
        """The only run."""
        if len(self.wafers) != 1:
            raise InputError(f"there are {len(self.wafers)} runs; choose one of .runs")
        return self.runs[0]

    @property
    def sweeps(self) -> int:
        return sum(len(wafer.entries) for wafer in self.wafers)

    @property
    def structures(self) -> list[str]:
        return list(dict.fromkeys(entry.place.structure for wafer in self.wafers for entry in wafer.entries))

    @property
    def summary(self) -> str:
        targets = listed([str(wafer.path or wafer.name) for wafer in self.wafers])
        text = f"{self.sweeps} sweeps of {listed(self.structures)} in {targets}"
        if self.left_out:
            text += f", {len(self.left_out)} files left out"
        return f"a preview of {text}" if self.preview else text

    def plot(self, path: str | Path | None = None, *, force: bool = False) -> "Figure":
        """The picture of the only run."""
        return self.run.plot(path, force=force)


def import_files(
    paths: Files,
    out: File | None = None,
    *,
    pattern: str | None = None,
    preview: bool = False,
    skip_unreadable: bool = False,
    progress: Progress | None = None,
    mix_simulated: bool = False,
) -> Imported:
    """Make a run for each wafer from files of S-parameters, or from folders of them.

    `out` names the run; for several wafers it is a folder, or like "runs/{wafer}.h5". `pattern` reads each file's
    place from its path, like "{wafer}/x{column}_y{row}/{structure}.s2p". A `preview` writes nothing, and lists the
    faults in place of raising them. One faulty file stops the whole import, unless by `skip_unreadable`.
    `mix_simulated` allows simulated and real data together.
    """
    given = as_paths(paths)
    target = None if out is None else as_path(out)
    if not given:
        raise InputError("give at least one file or folder to import")
    if target is None and not preview:
        raise InputError("give --out RUN.h5, or --preview to see what would be imported")
    if target:
        require_run_name(target)

    found = find_files(given, None if pattern is None else Pattern(pattern))
    entries, warnings = place_networks(found, Steps(progress, "Reading", len(found.candidates)).advance)
    faults = []
    if not skip_unreadable:
        faults += [f"{path}: {cause}" for path, cause in found.unreadable.items()]
    if faults and entries:
        faults.append("nothing is imported; mend these files, or leave them out with --skip-unreadable")
    if not entries and not faults:
        faults.append(_nothing_found(given, pattern, found))
    wafers = _wafers(entries, target, fallback=given[0].resolve().stem or "wafer")
    for wafer in wafers:
        faults += clashes(wafer.entries)
        try:
            require_one_kind(((each.path, each.simulated) for each in wafer.entries), mix_simulated=mix_simulated)
        except InputError as error:
            faults += error.faults
    faults += _output_faults(wafers)

    if not preview:
        if faults:
            raise InputError(*faults)
        _store(wafers, Steps(progress, "Storing", len(entries)))
    return Imported(
        wafers=wafers,
        left_out=found.left_out | found.unreadable,
        preview=preview,
        files=[Anchored(wafer.path) for wafer in wafers if wafer.path],
        warnings=tuple(warnings),
        faults=tuple(faults),
        simulated=any(entry.simulated for entry in entries),
    )


def _nothing_found(paths: Sequence[Path], pattern: str | None, found: Findings) -> str:
    """Why there is nothing to import."""
    if found.unreadable:
        path, cause = next(iter(found.unreadable.items()))
        return f"{path}: {cause}; no other file is left to import"
    where = ", ".join(map(str, paths))
    missed = [path for path, reason in found.left_out.items() if "pattern" in reason]
    if pattern and missed:
        folder = next((path for path in paths if path in missed[0].parents), missed[0].parent)
        example = missed[0].relative_to(folder).as_posix()
        return f"{where}: no file matches {pattern}, which has to cover a whole path like {example}"
    return f"{where}: there is no file to import; the formats are {FORMATS}"


def _wafers(entries: Sequence[Entry], out: Path | None, fallback: str) -> list[ImportedWafer]:
    """The entries, grouped into runs. Files that name no wafer go with the others, if those name only one."""
    named = {each.wafer for each in entries if each.wafer}
    if out and _WAFER not in str(out):
        is_folder = out.is_dir() or (named and not out.suffix)
        if is_folder:
            out = out / f"{_WAFER}.h5"
    if len(named) == 1:
        (default,) = named
    elif out and _WAFER not in str(out):
        default = literal(out.stem)
    else:
        default = literal(fallback)

    groups: defaultdict[str, list[Entry]] = defaultdict(list)
    for each in entries:
        groups[each.wafer or default].append(each)
    wafers = []
    for name, own in groups.items():
        path = Path(str(out).replace(_WAFER, file_stem(name))) if out else None
        wafers.append(ImportedWafer(name, path, own))
    return wafers


def _output_faults(wafers: Sequence[ImportedWafer]) -> list[str]:
    """A fault for each file that several wafers would share, and for each that exists."""
    by_file: defaultdict[str, list[ImportedWafer]] = defaultdict(list)
    for wafer in wafers:
        if wafer.path:
            by_file[str(wafer.path).lower()].append(wafer)  # as Windows compares names
    faults = []
    for sharing in by_file.values():
        if len(sharing) > 1:
            names = ", ".join(each.name for each in sharing)
            faults.append(
                f"{sharing[0].path}: a run holds one wafer, but this would get {names};"
                f" give --out a folder, or a name like 'runs/{_WAFER}.h5' that differs for each"
            )
    for path in dict.fromkeys(each.path for each in wafers):
        if path and RunPaths(path).exists():
            faults.append(f"{path}: exists, and a run is never overwritten; name another with --out")
    return faults


def _store(wafers: Sequence[ImportedWafer], steps: Steps) -> None:
    """Read the files again, and write each wafer's run whole or not at all."""
    read = lru_cache(_OPEN_FILES)(read_file)

    def load(entry: Entry) -> skrf.Network:
        sha256, networks = read(entry.path)
        if sha256 != entry.sha256:
            raise InputError(f"{entry.path}: changed during the import; import it again when it is finished")
        return networks[entry.block]

    for wafer in wafers:
        assert wafer.path is not None
        header = Header(
            run_id=uuid.uuid4().hex,
            wafer=wafer.name,
            created=now(),
            software=SOFTWARE,
            simulated=any(entry.simulated for entry in wafer.entries),
            planned=len(wafer.entries),
            instruments={},
            plan=None,
        )
        with RunWriter(wafer.path, existing=False) as writer, ExitStack() as undo:
            undo.callback(writer.discard)  # the files are still there to import again
            writer.begin(header)
            for number, entry in enumerate(wafer.entries, 1):
                writer.put(numbered(SWEEPS, number), _sweep(entry, load).to_record())
                steps.advance()
            writer.pack(complete=True)
            undo.pop_all()


def _sweep(entry: Entry, load: Callable[[Entry], skrf.Network]) -> Sweep:
    """An entry as a sweep that is not yet numbered. A block's variables become its settings."""
    network = load(entry)
    sweep = Sweep(
        number=0,
        die=entry.place.die,
        structure=entry.place.structure,
        time=now(),
        f_hz=network.f,
        s=network.s,
        settings={"bias": network.params} if network.params else {},
        z0=None if np.all(network.z0 == 50) else network.z0,
        source=_source(entry, network),
        condition=entry.place.condition,
    )
    stamp = entry.stamp
    if stamp is None:
        return sweep

    terms = [load(each) for each in entry.switch_terms]
    for term in terms:
        require_grid(term, network.f, network.name)
    return replace(
        sweep,
        time=stamp.time_text or sweep.time,
        settings=stamp.settings,
        switch_terms=np.stack([term.s[:, 0, 0] for term in terms], axis=1) if terms else None,
        purpose=stamp.purpose,
        calibration=stamp.calibration,
        rejected=stamp.rejected,
        alarm=stamp.alarm,
        readings=stamp.readings,
    )


def _source(entry: Entry, network: skrf.Network) -> dict[str, str]:
    """What a sweep records of the file that it came from."""
    comments = without_stamps(network.comments or "")
    if entry.stamp and network.params:  # those of an exported MDIF block only repeat its stamp
        comments = comments.removesuffix(variables_note(network.params)).strip()
    source = {"file": literal(entry.path.name), "sha256": entry.sha256, "comments": comments, "waves": network.s_def}
    noise = noise_table(network)
    if noise is not None:
        source["noise"] = json.dumps(noise.tolist())
    return source
