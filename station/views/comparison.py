"""The comparison of two calibrations as JSON and as text."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analysis.arrays import Real
from analysis.text.units import format_frequency
from station.jobs.arguments import points_at
from station.pipeline.against import Comparison
from station.views.tables import aligned, column, frequency_table


def comparison_json(found: Comparison, at: Sequence[float]) -> dict[str, Any]:
    points = points_at(found.f_hz, at)
    curves = ("f_hz", "bound", "delay_s", "offset_m", "impedance_ratio")
    return {
        "kit": found.other,
        "ports": found.ports,
        **{key: getattr(found, key)[points] for key in curves},
        "other_z_ohm" if found.z_is_of_the_other else "z_ohm": found.z_ohm[points],
        "flagged": found.doubts[points] != 0,
    }


def comparison_text(found: Comparison, at: Sequence[float]) -> list[str]:
    """The worst bound and each port's typical figures, over the points that both trust; and the bound at `at`."""
    trusted = np.flatnonzero((found.doubts == 0) & np.isfinite(found.bound))
    caveat = ""
    if len(trusted) == 0:
        trusted = np.flatnonzero(np.isfinite(found.bound))
        caveat = ", though no point is trusted by both"
    if len(trusted) == 0:
        return [f"Against {found.other}: the two have no point at which both give every S-parameter"]
    worst = trusted[found.bound[trusted].argmax()]
    text = [
        f"Against {found.other}: any passive device differs by at most {round(found.bound[worst], 9):.2g} in S;"
        f" that is at {format_frequency(found.f_hz[worst])}{caveat}"
    ]
    upper_half = trusted[len(trusted) // 2 :]  # where a small offset is a phase that can be told

    def cells(values: Real, digits: int) -> list[str]:
        medians = np.median(values[upper_half], axis=0)
        return [f"{round(value, digits) + 0.0:.{digits}f}" if np.isfinite(value) else "-" for value in medians]

    whose = "The other's impedance, by this one" if found.z_is_of_the_other else "Impedance, by the other"
    rows = [
        ["", *found.ports],
        ["  Plane further in by (ps)", *cells(found.delay_s * 1e12, 3)],
        ["  Plane further in by (um)", *cells(found.offset_m * 1e6, 1)],
        ["  Ratio of the impedances", *cells(found.impedance_ratio.real, 4)],
        [f"  {whose} (ohm)", *cells(found.z_ohm.real, 2)],
    ]
    text += aligned([row for row in rows if set(row[1:]) != {"-"}])
    if at:
        points = points_at(found.f_hz, at)
        bound = column("", found.bound[points], label="Bound on S", digits=2)
        text += frequency_table(found.f_hz[points], [bound], found.doubts[points])
    return text
