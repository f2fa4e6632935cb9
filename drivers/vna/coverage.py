"""Whether corrected data is what it claims to be. A channel's correction can be on without covering the ports."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.errors import InstrumentError
from drivers.transport.settings import Setting
from drivers.vna.dialect import Dialect

_LEAST_CORRECTION = 0.05  # that a calibration through cables and probes makes to a reflection, at most frequencies
_ROUNDING = 1e-5
_LEAST_POINTS = 10  # from which noise can be told from a signal
_MOST_ROUGHNESS = 0.2  # of a signal's size from point to point; that of noise is about 0.5


def correction_states(vna: Dialect, traces: Sequence[str]) -> list[Setting]:
    """How the instrument says that each trace is corrected, if it says so. Raises if any of them is not."""
    asked = [vna.correction_state(trace) for trace in traces]
    states = vna.panel.as_they_are(vna.panel.offered([each for each in asked if each]))
    if len(states) < len(traces):
        return []
    uncovered = [trace for trace, each in zip(traces, states, strict=True) if not vna.is_corrected(str(each.value))]
    if uncovered:
        raise _not_covered(vna, uncovered)
    return states


def compare_with_raw(
    vna: Dialect,
    traces: Sequence[str],
    corrected: NDArray[Any],
    *,
    read: Callable[[bool], NDArray[Any]],
    sweep_again: Callable[[], object],
) -> bool:
    """Judge a corrected sweep (F, traces) by the same sweep with the correction off, which this leaves off.

    This is for an instrument that does not answer for its state. `read` gives the data that it holds, from where
    corrected data is read or else raw data. A trace that is the same with the correction as without has none.
    Returns False if some transmission was only noise, as it is in the air, and so could not be judged.
    """
    vna.panel.reach([replace(vna.CORRECTION, value=0)])
    raw = read(False)
    is_reflection = np.array([trace[1] == trace[2] for trace in traces])
    is_judged = is_reflection | _has_signal(corrected)
    is_same = (raw == corrected).all(axis=0) & is_judged
    if (is_same == is_judged).all():  # it may apply the switch only to the next sweep
        sweep_again()
        is_same = is_reflection & (np.median(np.abs(read(False) - corrected), axis=0) < _LEAST_CORRECTION)
    if is_same.any():
        raise _not_covered(vna, [trace for trace, same in zip(traces, is_same, strict=True) if same])
    return bool(is_judged.all())


def require_unprocessed(vna: Dialect, read: Callable[[bool], NDArray[Any]]) -> None:
    """With the correction off, raise unless corrected data is read from where it is the same as raw data."""
    if not np.allclose(read(True), read(False), rtol=_ROUNDING, atol=_ROUNDING):
        raise vna.link.fault(
            "alters its data after the correction, by port extensions, embedding or another reference impedance,"
            " and does not answer the commands for those; switch them off at the panel"
        )


def _has_signal(data: NDArray[Any]) -> NDArray[Any]:
    """For each trace of (F, traces), whether its size is smooth over frequency, which that of noise is not."""
    if len(data) < _LEAST_POINTS:
        return np.zeros(data.shape[1], dtype=bool)
    size = np.abs(data)
    return np.median(np.abs(np.diff(size, axis=0)), axis=0) < _MOST_ROUGHNESS * np.median(size, axis=0)


def _not_covered(vna: Dialect, traces: Sequence[str]) -> InstrumentError:
    return vna.link.fault(
        f"has its correction on, but its calibration does not cover {', '.join(traces)} over this sweep; calibrate"
        " these ports, or have the plan calibrate from raw data"
    )
