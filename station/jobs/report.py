"""The job of `station report`: the conclusion about runs, with the examples that a report shows."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from analysis.verification.trust import WEAKEST_FIRST
from station.jobs.arguments import File, Files, Names, Values, as_path
from station.jobs.progress import Progress
from station.jobs.result import result_record
from station.jobs.stats import Statistics, stats
from station.pipeline.replay import each_result
from station.pipeline.result import Result, series_of
from station.pipeline.survey.groups import Member
from station.pipeline.survey.survey import Survey, survey
from station.plans.recipe import Recipe
from station.store.contents import Sweep
from station.store.output_files import require_ending, require_free
from station.store.paths import Anchored
from station.store.reader import Run

HTML = (".html", ".htm")
# More than these would make a file that nobody opens; what is left out is said.
MOST_STRUCTURES, MOST_CALIBRATIONS = 40, 24

Conclusion: TypeAlias = Literal["pass", "fail", "check", "measured"]


class CalibrationUse(NamedTuple):
    """One calibration, by a result that it corrected."""

    example: Member  # a line standard, if it has one
    corrected: int  # how many of the current results


@result_record
class Report(Statistics):
    """What a report says. `save` writes it as one self-contained HTML file."""

    verdict: Conclusion
    conclusion: str  # the reasons for the verdict, in a few sentences
    calibrations: Sequence[CalibrationUse]
    examples: Mapping[tuple[int, int], Result]  # the results that are drawn, by their run's place and their sweep

    @property
    def summary(self) -> str:
        return f"{self.verdict.upper()}: {self.conclusion}"

    def result_of(self, member: Member) -> Result:
        return self.examples[member.run, member.seen.sweep]


def report(
    runs: Files,
    out: File | None = None,
    *,
    structure: Names = None,
    figure: Names = None,
    at: Values = None,
    recipe: File | None = None,
    analysis: int | None = None,
    skip_unreadable: bool = False,
    force: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    mix_simulated: bool = False,
) -> Report:
    """Report on runs, or on folders of runs, and write that to the HTML file `out` if one is given.

    `force` replaces an old file. The other arguments are those of `stats`.
    """
    if out is not None:
        require_ending(as_path(out), HTML)
        require_free([as_path(out)], force)
    target = None if out is None else Anchored(as_path(out))
    found = stats(
        runs,
        structure=structure,
        figure=figure,
        at=at,
        recipe=recipe,
        analysis=analysis,
        skip_unreadable=skip_unreadable,
        mix_simulated=mix_simulated,
        jobs=jobs,
        scheduler=scheduler,
        progress=progress,
    )
    result = _report_on(found.survey, left_out=found.faults, inputs=found.inputs)
    if target:
        result.save(target.path, force=force)
    return result


def report_by_recipe(run: Run, recipe: Recipe) -> Report:
    """The report on one open run, by the very recipe that the console has in view."""
    return _report_on(survey([run], [recipe]), left_out=(), inputs=(run.path,))


def _report_on(found: Survey, *, left_out: tuple[str, ...], inputs: tuple[Path, ...]) -> Report:
    verdict, conclusion = _conclusion(found, left_out)
    calibrations = _calibrations(found)
    typical = [group.typical for group in found.groups[:MOST_STRUCTURES]]
    shown = [member for member in typical if member] + [each.example for each in calibrations[:MOST_CALIBRATIONS]]
    return Report(
        survey=found,
        has_chosen_figures=False,
        verdict=verdict,
        conclusion=conclusion,
        calibrations=calibrations,
        examples=_load(found, shown),
        warnings=tuple(found.warnings),
        faults=left_out,
        simulated=found.simulated,
        inputs=inputs,
    )


def _conclusion(found: Survey, left_out: Sequence[str]) -> tuple[Conclusion, str]:
    """The verdict with its reasons. A pass needs limits, every result sound, and nothing missing."""
    counts = found.verdicts
    dies = found.yield_()
    gaps = {text: count for text, count in _gaps(found, left_out).items() if count}

    sentences = []
    if found.only:
        sentences.append(f"This is about {', '.join(found.only)} alone, and says nothing of other structures.")
    if dies:
        sentences.append(f"{dies.passed} of {dies.count + dies.untested} dies meet every limit.")
    else:
        sentences.append("No limits were set.")
    if "fail" in counts:
        sentences.append(f"Results outside a limit: {counts['fail']}.")
    marginal = sum(member.seen.is_marginal for member in found.members)
    if marginal:
        sentences.append(f"Results whose verdict is marginal, with a limit inside the 95 % band: {marginal}.")
    sentences += [f"{text}: {count}." for text, count in gaps.items()]
    levels = {member.seen.trust for member in found.members}
    trusts = [level for level in reversed(WEAKEST_FIRST) if level in levels]
    if trusts:
        sentences.append(f"Trust in the calibration: {', and in part '.join(trusts)}.")

    reasons = " ".join(sentences)
    if "fail" in counts:
        return "fail", reasons
    if gaps or not counts:
        return "check", reasons
    return ("pass" if dies else "measured"), reasons


def _gaps(found: Survey, left_out: Sequence[str]) -> dict[str, int]:
    """Each thing that keeps a report from passing, counted."""
    dies = found.yield_()
    unsure = [count for verdict, count in found.verdicts.items() if verdict not in ("pass", "fail")]
    with_limits = {member.run for member in found.devices if member.limits}
    measured = {(member.run, member.chip.die, series_of(member.seen.place, "device")) for member in found.members}
    skipped = set()
    for index, run in enumerate(found.runs):
        skipped |= {(index, place.die, series_of(place, "device")) for place in run.skipped()}
    return {
        "Results that are doubtful or have no value": sum(unsure),
        "Results of a calibration that failed its checks": sum(each.seen.trust == "failed" for each in found.members),
        "Dies that are not fully tested": dies.untested if dies else 0,
        "Runs without limits": len(found.runs) - len(with_limits) if dies else 0,
        "Unfinished runs": sum(run.state != "complete" for run in found.runs),
        "Skipped steps": len(skipped - measured),
        "Damaged or missing parts of the runs": len(found.damage),
        "Faults that kept runs out of this report": len(left_out),
    }


def _calibrations(found: Survey) -> list[CalibrationUse]:
    served: defaultdict[object, list[Member]] = defaultdict(list)
    for member in found.members:
        if member.seen.calibration:
            served[member.run, member.seen.calibration].append(member)
    uses = []
    for members in served.values():
        example = next((member for member in members if member.seen.role == "line"), members[0])
        uses.append(CalibrationUse(example, corrected=len(members)))
    return uses


def _load(found: Survey, members: Sequence[Member]) -> dict[tuple[int, int], Result]:
    """The whole results of these members, of which a survey keeps only the figures."""
    results = {}
    for index in {member.run for member in members}:
        numbers = {member.seen.sweep for member in members if member.run == index}
        only = partial(_is_among, numbers)
        for result in each_result(found.runs[index], found.recipes[index], lambda _: None, only=only):
            results[index, result.sweep] = result
    return results


def _is_among(numbers: set[int], sweep: Sweep) -> bool:
    return sweep.number in numbers
