"""One sweep of an analyser that is set up: its trigger, its data, and the proof of the state that it was taken in."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.transport.settings import Setting
from drivers.vna.dialect import Dialect
from drivers.vna.interface import Measurement, SweepSetup

_AXIS_TOLERANCE_HZ = 1e3  # the coarsest synthesiser's step
_POINTS_PER_TIMEOUT = 2000  # allows 5 ms a point for settling and band changes at the usual time-out
_NOT_A_NUMBER = 9e37  # and above; SCPI's own is 9.91e37


def sweep(
    vna: Dialect,
    setup: SweepSetup,
    traces: Sequence[str],
    *,
    settings: Sequence[Setting],
    others: Sequence[Setting],
    cancel: threading.Event | None,
) -> Measurement:
    """Trigger a sweep and read it, with `s` as (F, traces).

    The `settings` and the traces are confirmed before and after the reading, and the `others` after it.
    """
    of_traces = vna.trace_queries(traces)
    replies = trigger(vna, setup, [*of_traces, *(each.query for each in settings)], cancel)
    _confirm(vna, traces, settings, replies)

    f_hz, data = read_data(vna, setup, traces, corrected=setup.corrected, cancel=cancel)
    everything = [*settings, *others]
    replies = vna.ask_checked([*of_traces, *(each.query for each in everything)], "while its data was read")
    found = _confirm(vna, traces, everything, replies)

    if not np.allclose(f_hz, setup.f_hz, rtol=0, atol=_AXIS_TOLERANCE_HZ):
        raise vna.link.refusal("its list of frequencies does not match its sweep settings")
    if not np.all(np.abs(data.view(float)) < _NOT_A_NUMBER):
        raise vna.link.refusal("its data holds values that are not numbers")
    return Measurement(f_hz, data, _common_settings(setup, f_hz) | found | {"unchecked": vna.panel.unchecked})


def trigger(vna: Dialect, setup: SweepSetup, queries: Sequence[str], cancel: threading.Event | None) -> list[str]:
    """Take a sweep, and return the replies to the queries once it is done."""
    readings = vna.ports * setup.points * setup.averages  # every port may drive, for the operator's traces
    allowed_s = 1.5 * readings / setup.if_bandwidth_hz + vna.link.timeout_s * readings / _POINTS_PER_TIMEOUT
    return vna.ask_when_done(
        vna.TRIGGER, queries, what="sweep", when="during the sweep", extra_s=allowed_s, cancel=cancel
    )


def read_data(
    vna: Dialect, setup: SweepSetup, traces: Sequence[str], *, corrected: bool, cancel: threading.Event | None
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The frequencies (F,) and the data (F, traces) that the instrument holds."""
    queries = [vna.data_query(number, trace, corrected) for number, trace in enumerate(traces, 1)]
    sizes = [16 * setup.points for _ in traces]  # in bytes: two 64-bit numbers a point
    *columns, axis = vna.read_blocks([*queries, vna.AXIS_QUERY], [*sizes, 8 * setup.points], cancel)
    return np.frombuffer(axis, "<f8").copy(), np.stack([np.frombuffer(column, "<c16") for column in columns], axis=1)


def _confirm(vna: Dialect, traces: Sequence[str], settings: Sequence[Setting], replies: list[str]) -> dict[str, Any]:
    """Check the replies about the traces and the settings, and return the settings as they were read back.

    A trace redefined at the front panel would put its data under the wrong name.
    """
    count = len(replies) - len(settings)
    for trace, shown in zip(traces, vna.traces_shown(traces, replies[:count]), strict=True):
        if not _is_shown_as(trace, shown):
            raise vna.link.refusal(f"the trace for {trace} shows {shown or 'nothing'}; was it changed by hand?")
    return vna.panel.confirm(settings, replies[count:])


def _is_shown_as(trace: str, shown: str) -> bool:
    if trace.startswith("S"):
        return shown == trace
    # How instruments spell a ratio back is unconfirmed, so it need only be no S-parameter.
    return bool(shown) and not shown.startswith("S")


def _common_settings(setup: SweepSetup, f_hz: NDArray[Any]) -> dict[str, Any]:
    """The settings that every dialect has confirmed, though not all under these names."""
    return {
        "ports": list(setup.ports),
        "corrected": int(setup.corrected),
        "start_hz": float(f_hz[0]),
        "stop_hz": float(f_hz[-1]),
        "points": len(f_hz),
        "spacing": setup.spacing,
        "if_bandwidth_hz": float(setup.if_bandwidth_hz),
        "averages": setup.averages,
    }
