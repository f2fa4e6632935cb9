"""Every `method` that a kit or a plan may name: the standards and options it takes, and the solver it calls.

A method is one entry of `METHODS`. The readers of kits and plans check a file against that entry without solving
anything. The pipeline later fills a `Given` with measurements, and calls the entry's `solve`. `Given` and `Method`
are in `method_records.py`.
"""

from collections.abc import Callable
from typing import Literal, TypeVar, get_args

from analysis.calibration.lrrm import lrrm
from analysis.calibration.multimode import multimode_trl
from analysis.calibration.result import Calibration
from analysis.calibration.solt import solt, unknown_thru
from analysis.calibration.trl import Tie, multiline_trl, per_mode_trl, thru_line
from analysis.deembedding.fixtures import known_fixtures, two_x_thru
from analysis.deembedding.lumped import open_only, open_short, short_only, short_open, three_step
from analysis.deembedding.thru import Split, l_2l, thru_only
from analysis.method_records import ONE, OPTIONAL, SOME, Count, Given, Method

T = TypeVar("T")


def _multiline_trl(given: Given) -> Calibration:
    tie = None
    if given.having("tie"):
        standard = given.one("tie")
        form: Literal["loop", "coupler"] = "loop" if standard.kind == ("loop",) else "coupler"
        tie = Tie(standard.known.network, form, standard.length or 0.0)
    return multiline_trl(
        given.lines,
        given.lengths(),
        given.reflects,
        eps_estimate=given.eps_estimate,
        switch_terms=given.switch_terms,
        tie=tie,
        shift=given.shift,
        impedance=given.impedance,
        z_ref=given.z_ref,
    )


def _multimode_trl(given: Given) -> Calibration:
    even, odd = given.eps_estimates
    return multimode_trl(
        given.lines,
        _all_lengths(given),
        given.reflects[0],
        (even, odd),
        switch_terms=given.switch_terms,
        shift=given.shift,
        impedances=_of_both_modes(given.impedances),
        z_ref=given.z_ref,
    )


def _per_mode_trl(given: Given) -> Calibration:
    return per_mode_trl(
        given.lines,
        _all_lengths(given),
        given.reflects,
        eps_estimates=_of_both_modes(given.eps_estimates),
        switch_terms=given.switch_terms,
        shift=given.shift,
        impedances=_of_both_modes(given.impedances),
        z_ref=given.z_ref,
    )


def _thru_line(given: Given) -> Calibration:
    return thru_line(
        given.lines,
        _all_lengths(given),
        eps_estimate=given.eps_estimate,
        shift=given.shift,
        impedance=given.impedance,
        z_ref=given.z_ref,
    )


def _solt(given: Given) -> Calibration:
    short, open_, load = (given.one(role).known for role in ("short", "open", "load"))
    thru = given.one("thru").known if given.having("thru") else None
    return solt(short, open_, load, thru)


def _unknown_thru(given: Given) -> Calibration:
    short, open_, load = (given.one(role).known for role in ("short", "open", "load"))
    tie = given.one("tie") if given.having("tie") else None
    return unknown_thru(
        short,
        open_,
        load,
        given.network("thru"),
        switch_terms=given.switch_terms,
        delay=given.one("thru").delay,
        tie=tie.known.network if tie else None,
        tie_delay=tie.delay if tie else None,
    )


def _lrrm(given: Given) -> Calibration:
    thru, short, open_, load = (given.one(role).known for role in ("thru", "short", "open", "load"))
    return lrrm(thru, short, open_, load, switch_terms=given.switch_terms)


def _l_2l(given: Given) -> Calibration:
    """Without their lengths, the shorter line is the one that is listed first."""
    once, twice = given.standards
    if once.length and twice.length and twice.length < once.length:
        once, twice = twice, once
    return l_2l(once.known.network, twice.known.network, given.split, once.length)


def _thru_only(given: Given) -> Calibration:
    return thru_only(given.network("thru"), given.split)


def _fixtures(given: Given) -> Calibration:
    assert given.left is not None
    return known_fixtures(given.left, given.right, given.z_in)


def _from_dummies(solver: Callable[..., Calibration], *roles: str, ports: tuple[int, ...] = (2, 4)) -> Method:
    """A de-embedding whose solver takes one network for each role, in this order, and nothing else."""
    return Method(lambda given: solver(*map(given.network, roles)), dict.fromkeys(roles, ONE), ports=ports)


def _from_a_split_thru(split: Split) -> Method:
    """Thru-only de-embedding, under the name of one way to split the thru."""
    return _from_dummies(lambda thru: thru_only(thru, split), "thru", ports=(2,))


def _all_lengths(given: Given) -> list[float]:
    lengths = given.lengths()
    assert lengths is not None  # a file without them is refused when it is read
    return lengths


def _of_both_modes(values: tuple[T, ...]) -> tuple[T, T] | None:
    """Even and odd. A single value serves for both."""
    if not values:
        return None
    return values[0], values[-1]


_SHORT_OPEN_LOAD = {"short": ONE, "open": ONE, "load": ONE}
_LINES = {"thru": ONE, "line": SOME, "load": OPTIONAL}
_LINE_OPTIONS = ("eps_estimate", "shift", "impedance")
_TRL = Method(
    _multiline_trl,
    roles=_LINES | {"reflect": SOME, "tie": OPTIONAL},
    options=_LINE_OPTIONS,
    raw=True,
    switched=True,
    modes=1,
    works_without_lengths=True,
)

METHODS: dict[str, Method] = {
    "solt": Method(_solt, roles=_SHORT_OPEN_LOAD | {"thru": OPTIONAL}, ports=(1, 2), raw=True, defined=True),
    "unknown-thru": Method(
        _unknown_thru,
        roles=_SHORT_OPEN_LOAD | {"thru": ONE, "tie": OPTIONAL},
        raw=True,
        switched=True,
        defined=True,
        thru_is_unknown=True,
    ),
    "lrrm": Method(_lrrm, roles=_SHORT_OPEN_LOAD | {"thru": ONE}, ports=(2,), raw=True, switched=True, defined=True),
    "trl": _TRL,
    "multiline-trl": _TRL,
    "multimode-trl": Method(
        _multimode_trl,
        roles=_LINES | {"reflect": ONE},
        options=_LINE_OPTIONS,
        ports=(4,),
        raw=True,
        switched=True,
        modes=2,
        modes_are_coupled=True,
    ),
    "per-mode-trl": Method(
        _per_mode_trl,
        roles=_LINES | {"reflect": SOME},
        options=_LINE_OPTIONS,
        ports=(4,),
        may_be_switched=True,
        modes=2,
    ),
    "thru-line": Method(_thru_line, roles=_LINES, options=_LINE_OPTIONS, ports=(2,), modes=1),
    "open": _from_dummies(open_only, "open"),
    "short": _from_dummies(short_only, "short"),
    "open-short": _from_dummies(open_short, "open", "short"),
    "short-open": _from_dummies(short_open, "short", "open"),
    "three-step": _from_dummies(three_step, "open", "short1", "short2", "thru", ports=(2,)),
    "thru-only": Method(_thru_only, roles={"thru": ONE}, options=("split",), ports=(2,)),
    **{split: _from_a_split_thru(split) for split in get_args(Split) if split != "auto"},
    "l-2l": Method(_l_2l, roles={"line": Count(2, 2)}, options=("split",), ports=(2,), line_is_doubled=True),
    "fixtures": Method(_fixtures, options=("left", "right")),
    "2x-thru": _from_dummies(two_x_thru, "thru"),
    "assemble": Method(None, options=("pairs", "symmetric", "terminations"), ports=(2,), place="last"),
    "instrument": Method(None, place="first"),
}
