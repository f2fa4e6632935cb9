"""The job of `station model`: a line or a coupled pair, predicted from its geometry."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import skrf

from analysis.arrays import Mask, Real
from analysis.devices.coupler import Bandwidths, coupler_bandwidths
from analysis.errors import InputError, faults_of
from analysis.lines.line import Line
from analysis.networks import describe_grid, make_network
from analysis.text.encodings import read_bytes
from analysis.text.paths import portable
from analysis.text.units import FREQUENCY, format_frequency, format_length
from models.geometry.geometry import Geometry, parse_geometry
from models.solver.accuracy import highest_frequency
from models.solver.engines import predict, require_fast_engine
from models.solver.full_wave import MOST_FREQUENCIES, Check, FullWavePrediction, check_model, solve_full_wave
from models.solver.prediction import Prediction
from models.solver.valid_range import outside_validity
from station.jobs.arguments import File, Value, Values, as_path, frequencies, length_of
from station.jobs.progress import Progress, Steps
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
    check: Check | None = None  # the fast model beside full wave, if that was asked for

    @property
    def is_full_wave(self) -> bool:
        return isinstance(self.prediction, FullWavePrediction)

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
        if self.is_full_wave:
            return np.zeros(len(self.f_hz), dtype=bool)
        return outside_validity(self.geometry, self.lines)

    @property
    def network(self) -> skrf.Network:
        """The section between 50 ohm ports, at each frequency once and in rising order."""
        f_hz, points = np.unique(self.f_hz, return_index=True)
        return make_network(f_hz, self.prediction.s(self.require_length())[points], z0=50.0, name="model")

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
        """This result if it is a sweep, and otherwise a sweep to half again its highest frequency, for a picture.

        Full wave is too slow for that, and keeps its own frequencies.
        """
        if not self.at or self.is_full_wave:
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
    check: bool = False,
    progress: Progress | None = None,
) -> ModelResult:
    """Predict Z0, gamma and S-parameters from a geometry file, or from a `models.Geometry`.

    `length` stands in for the geometry's own. The model is evaluated `at` some frequencies, or swept from `start` to
    `stop` in so many `points`. By default the sweep goes to 220 GHz, or as far as the model holds.
    `check` also solves a slow-wave line in full wave, and holds the fast model against that.
    """
    name, described, files = _any_geometry_from(geometry)
    wanted = frequencies(at)
    metres = described.length if length is None else length_of(length)
    if metres is not None and metres <= 0:
        raise InputError(_NEEDS_LENGTH)
    if wanted and (start, stop, points) != (None, None, None):
        raise InputError("give either --at, or a sweep with --start, --stop and --points")

    is_full_wave = described.engine == "full-wave"
    if (check or is_full_wave) and not wanted and points is None:
        raise InputError(
            "full wave takes up to a minute for each frequency, so choose them: give --at, like --at 60GHz,"
            f" or a sweep of at most {MOST_FREQUENCIES} --points"
        )

    f_hz = wanted or _sweep(described, start, stop, points)
    checked = check_model(described, f_hz, full_wave_progress(progress)) if check else None
    if not is_full_wave:
        prediction = predict(described, f_hz)
    elif checked:
        prediction = checked.full_wave
    else:
        prediction = solve_full_wave(described, f_hz, full_wave_progress(progress))

    warnings = [*prediction.warnings, *(checked.warnings if checked else ())]
    bandwidths = None
    if metres is not None and described.coupled:
        if is_full_wave:  # bands need a dense sweep
            bandwidths = Bandwidths(centre_hz=float(f_hz[0]), coupling_1db=None, phase_3deg=None)
        else:
            bandwidths, doubts = _bandwidths(described, metres, wanted)
            warnings += [f"for the bandwidths: {text}" for text in doubts if text not in prediction.warnings]
    return ModelResult(
        name=name,
        geometry=described,
        prediction=prediction,
        length=metres,
        bandwidths=bandwidths,
        at=wanted,
        check=checked,
        warnings=tuple(warnings),
        inputs=files,
    )


def full_wave_progress(progress: Progress | None) -> Callable[[float], None]:
    """What a full-wave solution tells of each further share that it has done."""
    return Steps(progress, "Solving in full wave", 1).advance


def geometry_from(source: File | Geometry) -> tuple[str, Geometry, tuple[Path, ...]]:
    """For a job that needs the fast model: a geometry's name, the geometry, and its own and its stack's files."""
    name, geometry, files = _any_geometry_from(source)
    with faults_of(name):
        require_fast_engine(geometry)
    return name, geometry, files


def _any_geometry_from(source: File | Geometry) -> tuple[str, Geometry, tuple[Path, ...]]:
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
    within = []
    if found.coupling_1db:  # a slow-wave pair can also fail in the middle of its band
        within = [f_hz for f_hz in dense if found.coupling_1db.f_start_hz <= f_hz <= found.coupling_1db.f_stop_hz]
    return found, predict(geometry, [found.centre_hz, *ends, *within]).warnings
