"""What a run has lost, in sentences. A sweep that is there but damaged is named by whoever reads it."""

from collections.abc import Iterable, Iterator

from station.store.contents import ANALYSES, RESUMPTIONS, SKIPS, SWEEPS, numbered, recipe_name, results_group
from station.store.reader import Damaged, Run

_MOST_GAPS = 10  # that are spelled out


def losses(run: Run) -> list[str]:
    """A missing spool, the missing sweeps and skips, and each damaged skip, recipe or resumption. This is quick."""
    found = [*_missing_spool(run), *_missing(run, SWEEPS), *_missing(run, SKIPS)]
    with run.held_open():
        found += _damaged(run, _members(run, SKIPS), "its step counts as not done")
        found += _damaged(run, _members(run, RESUMPTIONS), "any limits that it changed are lost")
        found += _damaged(run, _recipes(run), "that analysis is passed over, and `station reanalyze` makes a new one")
    return found


def damaged_results(run: Run, analyses: Iterable[int]) -> list[str]:
    """Each stored result of these analyses that fails its checksum. This reads them all."""
    found: list[str] = []
    for analysis in analyses:
        names = _members(run, results_group(analysis))
        with run.held_open():
            found += _damaged(run, names, "`station reanalyze` computes it again")
    return found


def _missing_spool(run: Run) -> Iterator[str]:
    """A packed file knows of its last resumption, whose record is in the spool until that sitting is packed."""
    last = run.last_number(RESUMPTIONS)
    if last and not run.has(numbered(RESUMPTIONS, last)) and not run.complete:
        yield (
            f"{run.path}: was resumed, but its spool is missing, and with it all that was measured since;"
            f" put {run.paths.spool.name} beside it, or measure that again with --resume"
        )


def _missing(run: Run, group: str) -> Iterator[str]:
    gaps = run.gaps(group)
    if not gaps:
        return
    listed = ", ".join(map(_stretch, gaps[:_MOST_GAPS]))
    if len(gaps) > _MOST_GAPS:
        listed += f" and {sum(map(len, gaps[_MOST_GAPS:]))} more"
    if len(gaps) == 1 and len(gaps[0]) == 1:
        text = f"{run.path}: {group.removesuffix('s')} {listed} is missing"
    else:
        text = f"{run.path}: {group} {listed} are missing"
    if run.resumptions and gaps[0].start == 1 and not run.paths.packed.exists():
        text += f"; only the spool is here, so put {run.path.name} beside it if it was left behind"
    if run.header.plan and run.header.planned and not run.complete:
        text += "; --resume measures what the run lacks"
    yield text


def _stretch(gap: range) -> str:
    return str(gap.start) if len(gap) == 1 else f"{gap.start} to {gap[-1]}"


def _members(run: Run, group: str) -> list[str]:
    return [numbered(group, number) for number in run.numbers(group)]


def _recipes(run: Run) -> Iterator[str]:
    """Those that there should be. Only an analysis that is still in the spool may lack one, as that is stored last."""
    numbers = run.numbers(ANALYSES)
    spooled = run.paths.spooled_names()
    for number in numbers:
        is_in_spool = any(name.startswith(numbered(ANALYSES, number)) for name in spooled)
        is_packed = not is_in_spool and run.has(numbered(ANALYSES, number))
        if is_packed or run.has(recipe_name(number)):
            yield recipe_name(number)


def _damaged(run: Run, names: Iterable[str], consequence: str) -> Iterator[str]:
    for name in names:
        try:
            run.record(name)
        except Damaged as damage:
            yield f"{damage}; {consequence}"
