"""The job of `station compare`: measured lines, held against their model."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
import skrf

from analysis.arrays import Mask, Real
from analysis.errors import InputError
from analysis.lines.line import Line
from analysis.networks import describe_grid, is_simulated
from models.design.agreement import Agreement, MeasuredLines
from models.design.comparison import Deviation, deviations, predict_on
from models.design.diagnosis import Diagnosis, diagnose
from models.design.film import Film, extract_film
from models.design.fitting import Fit, Sample, fit_geometry
from models.geometry.geometry import Geometry
from models.solver.prediction import Prediction
from station.jobs.arguments import File, Names, Pairs, Value, Values, as_list, as_names, frequencies, outside_sweep
from station.jobs.extraction import Extraction, lengths_for, line_warnings
from station.jobs.measurements import Sources, files_among, on_one_grid
from station.jobs.model import geometry_from
from station.jobs.result import JobResult, listed, result_record
from station.jobs.several import Several, gathered

_METAL_LOSS_DOUBT = 0.3  # the model's mean error on published lines


@result_record
class Comparison(JobResult):
    """A measured line beside the model of its geometry."""

    lines: Mapping[str, Line]  # as measured: "line", or "even" and "odd"
    networks: Sequence[skrf.Network]
    lengths: Sequence[float]  # m, of each network
    geometry: Geometry  # the fitted one, if there was a fit
    prediction: Prediction  # on the measured frequencies
    fit: Fit | None
    film: Film | None
    at: tuple[float, ...]  # Hz; tables show only the points nearest to these
    nominal: Geometry | None = None  # before the fit, if there was one

    @property
    def f_hz(self) -> Real:
        return self.networks[0].f

    @property
    def model(self) -> Mapping[str, Line]:
        return self.prediction.lines

    @property
    def deviations(self) -> dict[str, dict[str, Deviation]]:
        """By mode, the median and rms error of "z0", "eps_eff" and "loss", in percent of the model."""
        return {mode: deviations(line, self.model[mode]) for mode, line in self.lines.items()}

    @property
    def invalid(self) -> Mask:
        """True at each frequency that is outside the model's validity."""
        return self.agreement.invalid

    @cached_property
    def agreement(self) -> Agreement:
        """Whether the two `agrees` within the model's `tolerance` and the measurement's, and their `differences`."""
        return Agreement(MeasuredLines(self.lines, self.lengths, self.networks), self.geometry)

    @cached_property
    def diagnosis(self) -> Diagnosis | None:
        """The likeliest `causes` of a disagreement, or None if there is none to explain.

        A fit of the wrong key disguises the true cause, so where a fit still disagrees, the nominal geometry is asked.
        """
        if self.nominal and self.agreement.agrees is False:
            before = diagnose(Agreement(self.agreement.measured, self.nominal))
            if before and before.causes:
                return before
        return diagnose(self.agreement)

    @property
    def structures(self) -> list[str]:
        return [network.name for network in self.networks]

    @property
    def summary(self) -> str:
        kind = "fitted " + self.geometry.kind if self.fit else self.geometry.kind
        return f"{listed(self.structures)} against the {kind} model, {describe_grid(self.f_hz)}"


def compare(
    geometry: File | Geometry | Iterable[File | Geometry],
    files: Sources,
    length: Values = None,
    *,
    each: bool = False,
    fit: Names = None,
    film: bool = False,
    pairs: Pairs = None,
    eps_estimate: float | None = None,
    z0_method: str = "bridged",
    noise: str | None = None,
    contact_resistance: Value | None = None,
    contact_inductance: str | None = None,
    length_error: Value | None = None,
    at: Values = None,
    interpolate: bool = False,
) -> Comparison | Several[Comparison]:
    """Extract measured lines as `line` does, and hold them against the model of their geometry.

    A single file may take its `length` from the geometry. With `each`, every file is compared by itself, and may
    have a geometry of its own. `fit` names what to adjust until the model meets the data, like "distance". `film`
    extracts the permittivity of the layer under the strips. `interpolate` allows files whose frequencies differ.
    """
    given = [geometry] if isinstance(geometry, Geometry) else as_list(geometry)
    sources = as_list(files)
    if not sources or len(given) not in (1, len(sources)):
        raise InputError("give one GEOMETRY.toml and the files to compare with it, or with --each one for every file")
    if len(given) > 1 and not each:
        raise InputError("several geometries need --each, which compares every file with its own")
    described = [geometry_from(one) for one in given]
    if len(described) == 1:
        described *= len(sources)

    wanted = frequencies(at)
    names = fitted_names(fit)
    lengths = _lengths(length, [own for _, own, _ in described], each)
    extraction = Extraction(
        pairs=pairs,
        eps_estimate=eps_estimate,
        z0_method=z0_method,
        noise=noise,
        contact_resistance=contact_resistance,
        contact_inductance=contact_inductance,
        length_error=length_error,
    )
    networks = extraction.read(sources)
    inputs: tuple[Path, ...] = (*files_among(*sources), *(path for *_, paths in described for path in paths))

    def compared(part: slice) -> Comparison:
        name, nominal, _ = described[part][0]
        shared, of_grids = on_one_grid(networks[part], interpolate=interpolate)
        device = extraction.device(shared, lengths[part])
        lines = device.lines
        first = shared[0]
        if nominal.coupled != ("odd" in lines):
            raise InputError(f"{name}: kind {nominal.kind} does not suit {first.nports}-port data")
        warnings = [*line_warnings(networks[part]), *of_grids, *device.warnings, *outside_sweep(first.f, wanted)]
        fitted = fit_geometry([Sample(nominal, lines)], names) if names else None
        shown = nominal
        if fitted:
            shown = fitted.geometries[0]
            warnings += fitted.warnings
        layer = extract_film(shown, next(iter(lines.values()))) if film else None
        if layer:
            warnings += _film_warnings(layer)
        prediction = predict_on(shown, first.f)
        return Comparison(
            lines=lines,
            networks=shared,
            lengths=lengths[part],
            geometry=shown,
            prediction=prediction,
            fit=fitted,
            film=layer,
            at=wanted,
            nominal=nominal if fitted else None,
            warnings=(*warnings, *prediction.warnings),
            simulated=any(map(is_simulated, networks[part])),
            inputs=inputs,
        )

    if each:
        return gathered([compared(slice(place, place + 1)) for place in range(len(networks))])
    return compared(slice(None))


def fitted_names(fit: Names) -> list[str]:
    """The parameters to fit. One entry may list several, between commas."""
    return [name for text in as_names(fit, "fit") for name in text.split(",") if name.strip()]


def _lengths(given: Values, geometries: Sequence[Geometry], each: bool) -> list[float]:
    """Those that are given, or else each geometry's own where a file is compared by itself."""
    own = [geometry.length for geometry in geometries if geometry.length]
    stands_alone = each or len(geometries) == 1
    if not as_list(given) and stands_alone and len(own) == len(geometries):
        return own
    return lengths_for(len(geometries), given, shared=each)


def _film_warnings(film: Film) -> list[str]:
    if film.flagged.all():
        return ["no film of permittivity 1 to 10,000 explains this line; check the lengths"]
    doubt = _METAL_LOSS_DOUBT * np.median(film.other_loss_tangent[~film.flagged])
    if np.median(film.loss_tangent[~film.flagged]) < 5 * doubt:
        return [f"an error of {_METAL_LOSS_DOUBT:.0%} in the modelled metal loss moves the loss tangent by {doubt:.2g}"]
    return []
