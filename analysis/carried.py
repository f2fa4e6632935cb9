"""What travels with a network in its comments: its flags, and that its pads are still in it.

Every format that we write has comments, and scikit-rf keeps them through copying, cropping and reordering, though not
through a slice by index. Flags are given by frequency, so they stay on their points. A line reads

    Flagged: 1 GHz to 4.5 GHz, 60 GHz: the reason in words [ill_conditioned]

The key in brackets is what counts, so the words are free to change. Version 0.1.0 wrote no key, and only six digits.
"""

import re
from collections.abc import Sequence

import numpy as np
import skrf

from analysis.arrays import Mask, Real, true_runs
from analysis.doubts import REASONS, Doubt, describe_doubts, no_doubts
from analysis.grids import SIX_DIGITS, rounding, within

PADS_NOTE = "Pads included: the reference plane is at the probe tips, so any pads are part of this data."
INTERPOLATED = "Interpolated: "
WARNING = "Warning: "
PLANE = "Reference plane: "
AS_CALIBRATED = "the probe tips, by the instrument's or file's own calibration; no correction was applied here"
# How the planes begin: that of SOLT and its kin, and that of LRRM and LRM.
_PLANES_AT_THE_TIPS = ("that of the standards' definitions", "the ends of the thru", AS_CALIBRATED)
CAME_FLAGGED = "points came flagged"
_PADS_AS_LINE = "its pads are counted as line"

_UNITS = {"GHz": 1e9, "MHz": 1e6, "kHz": 1e3, "Hz": 1.0}
_FREQUENCY = r"(\d+(?:\.\d+)?(?:e[+-]?\d{1,3})?) ([GMk]?Hz)"
_SPAN = re.compile(rf"{_FREQUENCY}(?: to {_FREQUENCY})?")
_FLAG_LINE = re.compile(r"[!#>\s]*(?:Flagged:|\?) (?P<spans>\d[^:]*Hz[^:]*): (?P<reason>.*)")  # "?" in 0.1.0's circuits
_KEY = re.compile(r"\[(\w+)\]\s*$")
_BY_KEY = {doubt.key: doubt for doubt in Doubt}
# How each reason began in version 0.1.0. Files that it wrote stay as they are, so these never change.
_RELEASED_REASONS = {
    "the standards are ill-conditioned": Doubt.ILL_CONDITIONED,
    "the lines do not fit": Doubt.LINES_DISAGREE,
    "the number of wavelengths": Doubt.BRANCH,
    "the reflect is weak": Doubt.REFLECT,
    "the tie or thru is weak": Doubt.TIE,
    "the two pairs of calibration lines": Doubt.CROSSTALK,
    "the line is within 10 degrees": Doubt.RESONANCE,
    "no uniform line": Doubt.NOT_A_LINE,
    "even and odd modes convert": Doubt.MODE_CONVERSION,
    "there is no finite solution": Doubt.UNDEFINED,
    "a passive line shows gain": Doubt.GAIN,
    "the two modes travel too alike": Doubt.MODES_ALIKE,
    "the reflect does not couple": Doubt.REFLECT_UNCOUPLED,
    "the data breaks an assumption": Doubt.ASSUMPTION,
    "almost nothing is transmitted": Doubt.NO_TRANSMISSION,
}


def flag_notes(f_hz: Real, doubts: Mask) -> list[str]:
    """The comments that stand for these doubts: one for each kind, with all of its bands."""
    present = int(np.bitwise_or.reduce(doubts))
    notes = []
    for doubt in Doubt(present):
        spans = [_span(f_hz[first], f_hz[last]) for first, last in true_runs(doubts & doubt.value != 0)]
        notes.append(f"Flagged: {', '.join(spans)}: {REASONS[doubt]} [{doubt.key}]")
    return notes


def doubts_of(network: skrf.Network) -> Mask:
    """The bits of `Doubt` (F,) that a network carries in its comments, as a corrected network or file does."""
    doubts = no_doubts(len(network.f))
    for line in (network.comments or "").splitlines():
        flag = _FLAG_LINE.fullmatch(line)
        if flag:
            doubts |= _doubts_of_line(network.f, flag["spans"], flag["reason"])
    return doubts


def doubts_as_standard(network: skrf.Network) -> Mask:
    """The doubts that a standard passes on to a calibration. To transmit no more than leakage is no fault in one."""
    return doubts_of(network) & ~np.uint32(Doubt.LEAKAGE)


def with_doubts(network: skrf.Network, doubts: Mask) -> skrf.Network:
    """The network, or else a copy of it, that carries these doubts and no others."""
    lines = (network.comments or "").splitlines()
    notes = flag_notes(network.f, doubts)
    if notes == [line for line in lines if _FLAG_LINE.fullmatch(line)]:
        return network
    copy = network.copy()
    copy.comments = "\n".join([*(line for line in lines if not _FLAG_LINE.fullmatch(line)), *notes])
    return copy


def with_notes(network: skrf.Network, *notes: str) -> skrf.Network:
    """The network, or else a copy of it, that has these lines among its comments."""
    lines = (network.comments or "").splitlines()
    added = [note for note in dict.fromkeys(" ".join(note.split()) for note in notes) if note not in lines]
    if not added:
        return network
    copy = network.copy()
    copy.comments = "\n".join([*lines, *added])
    return copy


def notes_of(network: skrf.Network, heading: str) -> list[str]:
    """What follows `heading` in each comment that starts with it."""
    lines = (line.strip() for line in (network.comments or "").splitlines())
    return [line.removeprefix(heading) for line in lines if line.startswith(heading)]


def is_at_the_tips(plane: str) -> bool:
    """Whether this reference plane, in words, leaves the pads with the device."""
    return plane.startswith(_PLANES_AT_THE_TIPS)


def includes_pads(network: skrf.Network) -> bool:
    """Whether the network's comments say that it was corrected only as far as the probe tips."""
    return PADS_NOTE in (network.comments or "") or any(map(is_at_the_tips, notes_of(network, PLANE)))


def pads_warnings(lines: Sequence[skrf.Network]) -> list[str]:
    """A warning if line parameters are to come from one network alone, which still has its pads."""
    if len(lines) > 1 or not includes_pads(lines[0]):
        return []
    return [
        f"{lines[0].name}: its reference plane is at the probe tips, so {_PADS_AS_LINE}, which biases Z0 and eps_eff;"
        " de-embed the pads, or give a second length of the line (in a plan, as a list: two_line_with = [...])"
    ]


def carried_warnings(
    network: skrf.Network, consequence: str = "", band: Real | None = None, *, shown: bool = False
) -> list[str]:
    """What a network brings with it from its correction: its flags, and the warnings that were given then.

    `consequence` says what becomes of the flagged points. With `band`, only those between its ends count. Where
    the flags are `shown` on a result's points, the ill-conditioned ends of a sound kit's band need no warning too.
    """
    if not network.comments:
        return []
    warnings = []
    used = within(network.f, [network.f if band is None else band])
    doubts = doubts_of(network)[used]
    if np.any(doubts & ~np.uint32(Doubt.ILL_CONDITIONED) if shown else doubts):
        count = f"{np.count_nonzero(doubts)} of {len(doubts)} {CAME_FLAGGED}"
        if consequence:
            count += f", {consequence}"
        warnings.append(f"{network.name}: {count} ({' | '.join(describe_doubts(network.f[used], doubts))})")
    if notes_of(network, PLANE):  # so the comments are ours, and not an instrument's
        earlier = [text for text in notes_of(network, WARNING) if not (_PADS_AS_LINE in text or CAME_FLAGGED in text)]
        warnings += [f"{network.name}: from its correction: {text}" for text in earlier]
    return warnings


def model_warnings(text: str) -> list[str]:
    """The comments of a saved model, in SPICE or as a table, that tell of flags or pads in the data behind it."""
    comments = (line.strip('#*" \t,;') for line in text.splitlines())
    return [comment for comment in comments if CAME_FLAGGED in comment or _PADS_AS_LINE in comment]


def _span(start_hz: float, stop_hz: float) -> str:
    return " to ".join(dict.fromkeys(map(_in_full, (start_hz, stop_hz))))


def _in_full(f_hz: float) -> str:
    unit = next((unit for unit, scale in _UNITS.items() if f_hz >= scale), "Hz")
    return f"{f_hz / _UNITS[unit]:.14g} {unit}"


def _doubts_of_line(f_hz: Real, spans: str, reason: str) -> Mask:
    """A reason that is not known here, as from a later version, still flags its points."""
    key = _KEY.search(reason)
    slack = rounding(f_hz)
    if key:
        doubt = _BY_KEY.get(key[1], Doubt.ASSUMPTION)
    else:
        doubt = next((bit for words, bit in _RELEASED_REASONS.items() if reason.startswith(words)), Doubt.ASSUMPTION)
        slack = np.maximum(slack, SIX_DIGITS * f_hz)

    bands = []
    for start, start_unit, stop, stop_unit in _SPAN.findall(spans):
        bands.append((float(start) * _UNITS[start_unit], float(stop or start) * _UNITS[stop_unit or start_unit]))
    if not bands:
        return no_doubts(len(f_hz))
    if spans.endswith(" more"):  # 0.1.0 listed only the first hundred bands; the others may lie anywhere above
        bands.append((bands[-1][1], np.inf))
    starts, stops = np.sort(bands, axis=0).T
    begun = np.searchsorted(starts, f_hz + slack, side="right")
    ended = np.searchsorted(stops, f_hz - slack, side="left")
    return doubt.where(begun > ended)
