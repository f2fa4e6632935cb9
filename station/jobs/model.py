"""The job of `station model`: a line or a coupled pair, predicted from its geometry."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from analysis.arrays import Mask, Real
from analysis.devices.coupler import Bandwidths, coupler_bandwidths
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import describe_grid
from analysis.text.encodings import read_bytes
from analysis.text.paths import portable
from analysis.text.units import FREQUENCY, format_frequency, format_length
from models.geometry.geometry import Geometry, parse_geometry
from models.solver.accuracy import highest_frequency
from models.solver.engines import predict
from models.solver.prediction import Prediction
from models.solver.valid_range import outside_validity
from station.jobs.arguments import File, Value, Values, as_path, frequencies, length_of
from station.jobs.result import JobResult, result_record

_USUAL_TOP_HZ = 220e9
_USUAL_POINTS = 201
_MOST_POINTS = 100_001
_HIGHEST_HZ = 1e13
_BANDWIDTH_POINTS = 400
_NEEDS_LENGTH = "S-parameters need a length greater than zero; give --length, like --length 255um"


@result_record
class ModelResult(JobResult):
    """What the model predicts for a geometry."""

    name: str
    geometry: Geometry
    prediction: Prediction
    length: float | None  # m; without one there are no S-parameters
    bandwidths: Bandwidths | None = None  # of a coupled pair with a length
    at: tuple[float, ...] = ()  # Hz; empty for a sweep

    @property
    def f_hz(self) -> Real:
        return self.prediction.f_hz

    @property
    def lines(self) -> Mapping[str, Line]:
        """By mode: "line", or "even" and "odd"."""
        return self.prediction.lines

    @property
    def invalid(self) -> Mask:
        """True at each frequency that is outside the model's validity."""
        return outside_validity(self.geometry, self.lines)

    @property
    def network(self) -> skrf.Network:
        """The section between 50 ohm ports, at each frequency once and in rising order."""
        return predict(self.geometry, np.unique(self.f_hz)).network(self.require_length())

    @property
    def structures(self) -> list[str]:
        return [self.name]

    @property
    def summary(self) -> str:
        length = f", {format_length(self.length)} long" if self.length else ""
        return f"{self.name}, {self.geometry.kind}{length}, {describe_grid(np.sort(self.f_hz))}"

    def require_length(self) -> float:
        if self.length is None:
            raise InputError(_NEEDS_LENGTH)
        return self.length

    def swept(self) -> "ModelResult":
        """This result if it is a sweep, and otherwise a sweep to half again its highest frequency, for a picture."""
        if not self.at:
            return self
        f_hz = np.linspace(0, 1.5 * max(self.at), _USUAL_POINTS)[1:]
        return replace(self, prediction=predict(self.geometry, f_hz), at=())


def model(
    geometry: File | Geometry,
    *,
    length: Value | None = None,
    at: Values = None,
    start: Value | None = None,
    stop: Value | None = None,
    points: int | None = None,
) -> ModelResult:
    """Predict Z0, gamma and S-parameters from a geometry file, or from a `models.Geometry`.

    `length` stands in for the geometry's own. The model is evaluated `at` some frequencies, or swept from `start` to
    `stop` in so many `points`. By default the sweep goes to 220 GHz, or as far as the model holds.
    """
    name, described, files = geometry_from(geometry)
    wanted = frequencies(at)
    metres = described.length if length is None else length_of(length)
    if metres is not None and metres <= 0:
        raise InputError(_NEEDS_LENGTH)
    if wanted and (start, stop, points) != (None, None, None):
        raise InputError("give either --at, or a sweep with --start, --stop and --points")

    prediction = predict(described, wanted or _sweep(described, start, stop, points))
    warnings = list(prediction.warnings)
    bandwidths = None
    if metres is not None and described.coupled:
        bandwidths, doubts = _bandwidths(described, metres, wanted)
        warnings += [f"for the bandwidths: {text}" for text in doubts if text not in prediction.warnings]
    return ModelResult(
        name=name,
        geometry=described,
        prediction=prediction,
        length=metres,
        bandwidths=bandwidths,
        at=wanted,
        warnings=tuple(warnings),
        inputs=files,
    )


def geometry_from(source: File | Geometry) -> tuple[str, Geometry, tuple[Path, ...]]:
    """A geometry's name, the geometry, and the files that were read for it: its own, and its stack's."""
    if isinstance(source, Geometry):
        return "geometry", source, ()
    path = as_path(source)
    files = [path]

    def read_beside(written: str) -> bytes:
        files.append(path.parent / portable(written))
        return read_bytes(files[-1])

    geometry = parse_geometry(read_bytes(path), str(path), read_beside)
    return path.name, geometry, tuple(files)


def _sweep(geometry: Geometry, start: Value | None, stop: Value | None, points: int | None) -> Real:
    """Evenly spaced frequencies. Without a start, the first is one step above zero, where Z0 has no value."""
    valid_to_hz = highest_frequency(geometry)
    step = min(1e9, 10 ** np.floor(np.log10(valid_to_hz / 20)))
    usual = np.arange(1, min(_USUAL_TOP_HZ, valid_to_hz) // step + 1) * step
    if (start, stop, points) == (None, None, None):
        return usual

    count = _USUAL_POINTS if points is None else points
    if not isinstance(count, int | np.integer) or not 2 <= count <= _MOST_POINTS:
        raise InputError(f"--points must be a whole number from 2 to {_MOST_POINTS}")
    stop_hz = usual[-1] if stop is None else FREQUENCY.parse(stop)
    start_hz = stop_hz / count if start is None else FREQUENCY.parse(start)
    if not 0 < stop_hz <= _HIGHEST_HZ:
        raise InputError(f"--stop must be above zero, and at most {format_frequency(_HIGHEST_HZ)}")
    if start_hz <= 0:
        raise InputError("--start must be above zero, as a line has no Z0 at DC; try --start 10MHz")
    if start_hz >= stop_hz:
        raise InputError(f"--start must be below --stop, which is {format_frequency(stop_hz)}")
    return np.linspace(start_hz, stop_hz, count)


def _bandwidths(geometry: Geometry, length: float, at: Sequence[float]) -> tuple[Bandwidths, Sequence[str]]:
    """A coupler's bandwidths, and the model's warnings up to their ends.

    The first band closes where the slower mode is a half wave long, so the search goes a little past that.
    """
    half_wave_hz = 100e9
    for _ in range(6):
        slowest = max(abs(line.gamma[0]) for line in predict(geometry, half_wave_hz).lines.values())
        half_wave_hz = min(half_wave_hz * (np.pi / (slowest * length)), _HIGHEST_HZ)
    top_hz = 1.1 * half_wave_hz
    if at:
        top_hz = max(top_hz, 1.5 * at[0])
    dense = np.union1d(np.linspace(0, top_hz, _BANDWIDTH_POINTS + 1)[1:], at[:1])
    centre_hz = at[0] if len(at) == 1 else None
    found = coupler_bandwidths(dense, predict(geometry, dense).s(length), centre_hz)
    ends = [band.f_stop_hz for band in (found.coupling_1db, found.phase_3deg) if band]
    return found, predict(geometry, [found.centre_hz, *ends]).warnings
