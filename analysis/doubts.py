"""Reasons to distrust a frequency point. Results carry one bit mask of them per point."""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from analysis.arrays import Mask, Real, true_runs
from analysis.text.units import format_frequency


class Doubt(IntFlag):
    """A reason to distrust a frequency point. A result's `doubts` holds the sum of these bits at each point.

    So `doubts == 0` selects the trusted points, and `Doubt(int(doubts[k]))` names what is wrong with point k.
    The values are stored in runs: add to them, never renumber.
    """

    ILL_CONDITIONED = 1
    LINES_DISAGREE = 2
    BRANCH = 4
    REFLECT = 8
    TIE = 16
    CROSSTALK = 32
    RESONANCE = 64
    NOT_A_LINE = 128
    MODE_CONVERSION = 256
    UNDEFINED = 512
    GAIN = 1024
    NO_TRANSMISSION = 2048
    MODES_ALIKE = 4096
    REFLECT_UNCOUPLED = 8192
    ASSUMPTION = 16384
    IMPOSSIBLE = 32768
    WRONG_STANDARD = 65536
    LEAKAGE = 131072
    VERIFICATION = 262144

    @property
    def key(self) -> str:
        """Its name in JSON, such as "ill_conditioned"."""
        return str(self.name).lower()

    def where(self, condition: Mask) -> Mask:
        """Doubts that have this bit where `condition` is true, and are 0 elsewhere."""
        return np.where(condition, self.value, 0).astype(np.uint32)


REASONS = {
    Doubt.ILL_CONDITIONED: "the standards are ill-conditioned, as lines are within 20 degrees of a multiple of 180",
    Doubt.LINES_DISAGREE: "the lines do not fit one propagation constant; check lengths, contacts and switch terms",
    Doubt.BRANCH: "the number of wavelengths is ambiguous; give a closer eps_eff estimate or a wider sweep",
    Doubt.REFLECT: "the reflect is weak or far from its stated kind and offset, so S11 may have the wrong sign",
    Doubt.TIE: "the tie or thru is weak or far from its estimate, so the sign of a transmission is unsure",
    Doubt.CROSSTALK: "the two pairs of calibration lines couple to each other",
    Doubt.RESONANCE: "the line is within 10 degrees of a multiple of 180, where Z0 is ill-conditioned",
    Doubt.NOT_A_LINE: "no uniform line gives this data; check its calibration, its length and the order of its ports",
    Doubt.MODE_CONVERSION: "even and odd modes convert into each other; the pair is not symmetric",
    Doubt.UNDEFINED: "there is no finite solution",
    Doubt.GAIN: "a passive standard or error box shows gain; likely causes are missing or swapped switch terms, a"
    " wrong length or offset, and swapped files",
    Doubt.MODES_ALIKE: "the two modes travel too alike to be told apart; use a longer line, or per-mode-trl if the"
    " fixtures are symmetric",
    Doubt.REFLECT_UNCOUPLED: "the reflect does not couple the modes; end its two conductors differently, or use"
    " per-mode-trl if the fixtures are symmetric",
    Doubt.ASSUMPTION: "the data breaks an assumption of the method",
    Doubt.NO_TRANSMISSION: "almost nothing is transmitted; a probe may have missed",
    Doubt.IMPOSSIBLE: "no physical line or calibration gives this result; check the stated values and their units",
    Doubt.WRONG_STANDARD: "a standard or an error box is not what it is declared to be; the warning says which",
    Doubt.LEAKAGE: "a transmission is within 20 dB of the leakage between the probes",
    Doubt.VERIFICATION: "a verification standard does not come out as it is defined",
}


@dataclass(frozen=True)
class FlaggedBand:
    """An unbroken run of frequencies that share one doubt."""

    doubt: Doubt
    f_start_hz: float
    f_stop_hz: float

    @property
    def span(self) -> str:
        start, stop = format_frequency(self.f_start_hz), format_frequency(self.f_stop_hz)
        return start if start == stop else f"{start} to {stop}"


def no_doubts(points: int) -> Mask:
    """The doubts of a sweep that is trusted at every point."""
    return np.zeros(points, dtype=np.uint32)


def all_if_common(failed: Mask) -> Mask:
    """The points that fail a check, or all points if more than half of them do.

    That shows a fault of the whole, such as a wrong length, which is just too small to see at the other points.
    """
    return failed | (failed.mean() > 0.5)


def is_widespread(failed: Mask) -> bool:
    """Whether a check fails at more than a stray point, and over more than 2 % of the sweep."""
    return bool(failed.sum() > max(1, 0.02 * len(failed)))


def flagged_bands(f_hz: Real, doubts: Mask) -> list[FlaggedBand]:
    """Every band of every doubt, by doubt and then by frequency."""
    bands = []
    for doubt in Doubt:
        for first, last in true_runs(doubts & doubt.value != 0):
            bands.append(FlaggedBand(doubt, float(f_hz[first]), float(f_hz[last])))
    return bands


def describe_doubts(f_hz: Real, doubts: Mask, most_bands: int = 3) -> list[str]:
    """One sentence for each kind of doubt, naming its bands."""
    bands = flagged_bands(f_hz, doubts)
    sentences = []
    for doubt in Doubt:
        spans = [band.span for band in bands if band.doubt is doubt]
        if not spans:
            continue
        where = ", ".join(spans[:most_bands])
        if len(spans) > most_bands:
            where += f" and {len(spans) - most_bands} more"
        sentences.append(f"{where}: {REASONS[doubt]}")
    return sentences
