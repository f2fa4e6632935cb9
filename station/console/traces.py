"""A result thinned out for plotting. Made on the analysis thread, so the screen has little left to do."""

from dataclasses import dataclass

import numpy as np

from analysis.arrays import Mask, Real, decibels
from analysis.doubts import describe_doubts
from analysis.modes import split_modes
from station.pipeline.circuits import CircuitResult
from station.pipeline.result import Result
from station.pipeline.summary import Summary

_MOST_POINTS = 320
_MODEL_MARKERS = 14
_CIRCUIT_ENTRIES = {2: ((2, 1), (1, 1)), 3: ((2, 1), (3, 1), (1, 1), (3, 2)), 4: ((3, 1), (2, 1), (1, 1), (4, 1))}
PLOTS = ("s", "z0", "eps_eff", "loss_db_per_mm")


@dataclass(frozen=True, eq=False)
class Trace:
    label: str
    ghz: Real
    values: Real
    trusted: Mask
    model: tuple[Real, Real] | None  # a few points, drawn as markers so that both stay visible


@dataclass(frozen=True, eq=False)
class Shown:
    summary: Summary
    plots: dict[str, list[Trace]]
    is_raw: bool
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    headlines: tuple[str, ...]  # of its calibration

    @classmethod
    def of(cls, result: Result) -> "Shown":
        plots = {"s": _circuit_traces(result.circuit) if result.circuit else _s_traces(result)}
        for name in PLOTS[1:]:
            plots[name] = [
                _trace(
                    "measured" if mode == "line" else mode,
                    line.f_hz,
                    getattr(line, name).real,
                    line.doubts,
                    getattr(result.model[mode], name).real if mode in result.model else None,
                )
                for mode, line in result.lines.items()
            ]
        flags = (f"? {sentence}" for sentence in describe_doubts(result.f_hz, result.all_doubts))
        notes = (*result.reference.sentences()[:2], *flags)
        headlines = tuple(line for report in result.reports for line in report.headlines())
        return cls(Summary.of(result), plots, bool(result.waiting or result.error), notes, result.warnings, headlines)


def _s_traces(result: Result) -> list[Trace]:
    ports, model = result.s.shape[-1], result.model_s
    return [
        _trace(
            f"S{row + 1}1",
            result.f_hz,
            decibels(result.s[:, row, 0]),
            result.doubts,
            None if model is None else decibels(model[:, row, 0]),
        )
        for row in {2: (1, 0), 4: (2, 1, 0, 3)}.get(ports, range(min(ports, 4)))
    ]


def _circuit_traces(result: CircuitResult) -> list[Trace]:
    """By the circuit's own port numbers and impedance. A balanced circuit shows its differential mode."""
    measured, model, prefix = result.measured.s, result.model.s, "S"
    if result.circuit.kind == "dc-blocker":
        measured, model, prefix = split_modes(measured)[1], split_modes(model)[1], "Sdd"
    return [
        _trace(
            f"{prefix}{row}{column}",
            result.measured.f_hz,
            decibels(measured[:, row - 1, column - 1]),
            result.doubts,
            decibels(model[:, row - 1, column - 1]),
        )
        for row, column in _CIRCUIT_ENTRIES[measured.shape[-1]]
    ]


def _trace(label: str, f_hz: Real, values: Real, doubts: Mask, model: Real | None) -> Trace:
    kept = extremes(values)
    markers = np.unique(np.linspace(0, len(f_hz) - 1, _MODEL_MARKERS + 2).round().astype(int)[1:-1])
    return Trace(
        label,
        f_hz[kept] / 1e9,
        values[kept],
        doubts[kept] == 0,
        None if model is None else (f_hz[markers] / 1e9, model[markers]),
    )


def extremes(values: Real) -> Mask:
    """Indices of the lowest and highest value in each stretch, so that a narrow resonance survives."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    stretch = -(-2 * len(values) // _MOST_POINTS)
    padded = np.pad(np.nan_to_num(values), (0, -len(values) % stretch), mode="edge").reshape(-1, stretch)
    starts = np.arange(len(padded)) * stretch
    found = np.concatenate([[0, len(values) - 1], starts + padded.argmin(axis=1), starts + padded.argmax(axis=1)])
    return np.unique(np.minimum(found, len(values) - 1))
