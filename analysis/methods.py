"""Every `method` that a kit or a plan may name: the standards and options it takes, and the solver it calls.

A method is one entry of `METHODS`. The readers of kits and plans check a file against that entry without solving
anything. The pipeline later fills a `Given` with measurements, and calls the entry's `solve`. `Given` and `Method`
are in `method_records.py`, and the calls of the solvers in `method_solvers.py`.
"""

from collections.abc import Callable
from typing import get_args

import analysis.method_solvers as solvers
from analysis.calibration.result import Calibration
from analysis.calibration.sixteen_term import LEAST_STANDARDS
from analysis.deembedding.lumped import open_only, open_short, short_only, short_open, three_step
from analysis.deembedding.thru import Split, thru_only
from analysis.method_records import ANY, EXTENSION_KEYS, ONE, OPTIONAL, SOME, Count, Method


def _from_dummies(solver: Callable[..., Calibration], *roles: str, ports: tuple[int, ...] = (2, 4)) -> Method:
    """A de-embedding whose solver takes one network for each role, in this order, and nothing else."""
    return Method(lambda given: solver(*map(given.network, roles)), dict.fromkeys(roles, ONE), ports=ports)


def _from_a_split_thru(split: Split) -> Method:
    """Thru-only de-embedding, under the name of one way to split the thru."""
    return _from_dummies(lambda thru: thru_only(thru, split), "thru", ports=(2,))


_SHORT_OPEN_LOAD = {"short": ONE, "open": ONE, "load": ONE}
_LINES = {"thru": ONE, "line": SOME, "load": OPTIONAL}
_LINE_OPTIONS = ("eps_estimate", "shift", "impedance")
_TRL = Method(
    solvers.from_raw(solvers.by_multiline_trl),
    roles=_LINES | {"reflect": ANY, "tie": OPTIONAL, "match": OPTIONAL},
    options=(*_LINE_OPTIONS, "isolation", "match"),
    raw=True,
    switched=True,
    modes=1,
    works_without_lengths=True,
)
_TRM = Method(
    solvers.from_raw(solvers.by_trm),
    roles={"thru": ONE, "reflect": SOME, "load": ONE},
    options=("isolation",),
    ports=(2,),
    raw=True,
    switched=True,
    defined=True,
)
_SIXTEEN_TERM = Method(
    solvers.from_raw(solvers.by_sixteen_term),
    roles={"thru": ONE, "line": ANY, "reflect": ANY}
    | dict.fromkeys(("short", "open", "load", "short1", "short2"), OPTIONAL),
    ports=(2,),
    raw=True,
    switched=True,
    defined=True,
    reflect_is_known=True,
    least_standards=LEAST_STANDARDS,
)

METHODS: dict[str, Method] = {
    "solt": Method(
        solvers.from_raw(solvers.by_solt),
        roles=_SHORT_OPEN_LOAD | {"thru": OPTIONAL},
        options=("isolation",),
        ports=(1, 2),
        raw=True,
        defined=True,
    ),
    "unknown-thru": Method(
        solvers.from_raw(solvers.by_unknown_thru),
        roles=_SHORT_OPEN_LOAD | {"thru": ONE, "tie": OPTIONAL},
        options=("isolation",),
        raw=True,
        switched=True,
        defined=True,
        thru_is_unknown=True,
    ),
    "lrrm": Method(
        solvers.from_raw(solvers.by_lrrm),
        roles=_SHORT_OPEN_LOAD | {"thru": ONE},
        options=("isolation",),
        ports=(2,),
        raw=True,
        switched=True,
        defined=True,
    ),
    "trm": _TRM,
    "lrm": _TRM,
    "sixteen-term": _SIXTEEN_TERM,
    "16-term": _SIXTEEN_TERM,
    "one-path": Method(
        solvers.isolated(solvers.by_one_path),
        roles=_SHORT_OPEN_LOAD | {"thru": ONE},
        options=("isolation", "reverse"),
        ports=(2,),
        raw=True,
        defined=True,
    ),
    "trl": _TRL,
    "multiline-trl": _TRL,
    "multimode-trl": Method(
        solvers.by_multimode_trl,
        roles=_LINES | {"reflect": ONE},
        options=_LINE_OPTIONS,
        ports=(4,),
        raw=True,
        switched=True,
        modes=2,
        modes_are_coupled=True,
    ),
    "per-mode-trl": Method(
        solvers.by_per_mode_trl,
        roles=_LINES | {"reflect": SOME},
        options=_LINE_OPTIONS,
        ports=(4,),
        may_be_switched=True,
        modes=2,
    ),
    "thru-line": Method(solvers.by_thru_line, roles=_LINES, options=_LINE_OPTIONS, ports=(2,), modes=1),
    "open": _from_dummies(open_only, "open"),
    "short": _from_dummies(short_only, "short"),
    "open-short": _from_dummies(open_short, "open", "short"),
    "short-open": _from_dummies(short_open, "short", "open"),
    "three-step": _from_dummies(three_step, "open", "short1", "short2", "thru", ports=(2,)),
    "thru-only": Method(solvers.by_thru_only, roles={"thru": ONE}, options=("split",), ports=(2,)),
    **{split: _from_a_split_thru(split) for split in get_args(Split) if split != "auto"},
    "l-2l": Method(solvers.by_l_2l, roles={"line": Count(2, 2)}, options=("split",), ports=(2,), line_is_doubled=True),
    "fixtures": Method(solvers.by_fixtures, options=("left", "right")),
    "2x-thru": Method(solvers.by_two_x_thru, roles={"thru": ONE}, options=("impedance_from",), spans_frequencies=True),
    "port-extension": Method(solvers.by_port_extension, options=EXTENSION_KEYS, ports=(1, 2, 4)),
    "error-terms": Method(solvers.by_error_terms, options=("file",), ports=(1, 2, 4)),
    "assemble": Method(None, options=("pairs", "symmetric", "terminations"), ports=(2,), place="last"),
    "instrument": Method(None, place="first"),
}
