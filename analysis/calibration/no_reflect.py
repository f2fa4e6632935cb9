"""TRL without a reflect, which still gives gamma and a device's transmission.

The unknown x of `trl_boxes.py` multiplies a corrected S11 and divides S22, and leaves S21 and S12 alone. That holds in
the lines' own waves only: renormalising mixes the reflections into the transmissions.
"""

from collections.abc import Sequence

import numpy as np
import skrf

from analysis.calibration.line_family import finish, line_standards
from analysis.calibration.measured import Measured
from analysis.calibration.result import Calibration, amended, tiers_of
from analysis.calibration.trl_boxes import PortPair, boxes, doubts_of, joined
from analysis.lines.eigenlines import solve_lines

_WARNING = (
    "gamma, S21 and S12 are determined, but S11 and S22 are not, so they are left undefined and a"
    ' device is flagged throughout; add a reflect, or use method = "thru-line" if the two fixtures are mirror images'
)


@np.errstate(all="ignore")
def lines_only(
    lines: Sequence[skrf.Network],
    lengths: Sequence[float],
    *,
    eps_estimate: float | None,
    switch_terms: Sequence[skrf.Network] | None,
    shift: float,
) -> Calibration:
    """As `multiline_trl` for 2 ports, but every corrected reflection is NaN."""
    method = "trl" if len(lines) == 2 else "multiline-trl"
    measured = Measured(f"{method} without a reflect", lines, ports=(2,), switch_terms=switch_terms)
    standards = line_standards(measured, lines, lengths)
    solved = solve_lines(measured.f_hz, standards.s, standards.lengths, eps_estimate)

    # Any x will do. That which gives both boxes one reflection tracking keeps the checks of the lines to scale.
    trial = boxes(solved, x=np.ones(len(measured.f_hz)))
    near, far = (trial.inward * trial.outward).T
    terms = boxes(solved, x=np.sqrt(np.abs(far / near)))
    solution = joined([PortPair(terms, solved.gamma, doubts_of(solved))])
    calibration = finish(standards, solution, reflects=(), shift=shift, impedances=None, z_ref=50.0)
    tier = tiers_of(calibration)[-1]
    return amended(
        calibration,
        apply=lambda raw: np.where(np.eye(2, dtype=bool), complex(np.nan, np.nan), tier.apply(raw)),
        warnings=(*tier.warnings, _WARNING),
    )
