"""What a run's result takes along in the comments of its network, when it leaves the run."""

from analysis.carried import PADS_NOTE, WARNING, flag_notes, is_at_the_tips
from station.pipeline.result import Result


def result_notes(result: Result) -> list[str]:
    """Whether its pads are in it, its flags, and its warnings."""
    notes = [PADS_NOTE] if is_at_the_tips(result.reference.plane) else []
    return [*notes, *flag_notes(result.f_hz, result.doubts), *(WARNING + text for text in result.warnings)]
