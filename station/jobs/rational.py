"""The job of `station rational`: a passive model of poles and residues."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Complex, Real, reaches
from analysis.carried import model_warnings
from analysis.errors import InputError
from analysis.fitting.rational.fit import RationalFit, RationalOptions, fit_rational, review_table
from analysis.formats.pole_table import parse_rational
from analysis.text.encodings import decode, read_bytes
from analysis.text.units import format_frequency
from station.jobs.arguments import Value, Values, as_path, frequencies, options_from
from station.jobs.measurements import (
    Source,
    files_among,
    fit_warnings,
    is_network,
    name_of,
    network_from,
    tell_of_simulation,
)
from station.jobs.result import JobResult, result_record


@result_record
class RationalModel(JobResult):
    """S-parameters as poles and residues, with how well they fit and whether they are passive."""

    name: str
    fit: RationalFit
    is_from_table: bool  # it was read as poles and residues, and only checked
    data_warnings: tuple[str, ...]  # those that belong in a saved model
    at: tuple[float, ...]  # Hz; the model is evaluated there

    @property
    def f_hz(self) -> Real:
        return np.array(self.at) if self.at else self.fit.f_hz

    @property
    def max_error_db(self) -> float:
        """The largest |model - data| over the entries of S."""
        return self.fit.max_error_db

    @property
    def passive(self) -> bool:
        return self.fit.passivity.passive

    def s(self, f_hz: ArrayLike) -> Complex:
        """The model's S-parameters (F, N, N) at 50 ohm, at frequencies in Hz or like "60GHz"."""
        if np.asarray(f_hz).dtype.kind == "U":
            f_hz = frequencies(np.ravel(f_hz).tolist())
        return self.fit.model.s(np.atleast_1d(np.asarray(f_hz, dtype=float)))

    @property
    def structures(self) -> list[str]:
        return [self.name]

    @property
    def summary(self) -> str:
        passivity = "passive" if self.passive else "NOT passive"
        return f"{self.name}, {self.fit.model.order} poles, largest error {self.max_error_db:.1f} dB, {passivity}"


def rational(
    file: Source,
    *,
    start: Value | None = None,
    stop: Value | None = None,
    poles: int | None = None,
    tolerance: str | None = None,
    passive: bool = True,
    at: Values = None,
) -> RationalModel:
    """Fit poles and residues to a file or a network, or check a pole-residue table (.csv).

    It takes so many `poles`, or as few as bring the error under `tolerance` ("-50dB"), in the band from `start` to
    `stop`. Passivity is always checked, and is enforced unless `passive` is false.
    """
    keys = {"start": start, "stop": stop, "poles": poles, "tolerance": tolerance, "passive": passive}
    options = options_from(RationalOptions, keys)
    wanted = frequencies(at)
    is_table = not is_network(file) and as_path(file).suffix.lower() == ".csv"
    if is_table:
        if poles is not None or tolerance is not None:
            raise InputError(f"{file}: a table is not fitted again, so it takes no --poles or --tolerance")
        table = read_bytes(as_path(file))
        fit = review_table(parse_rational(table, str(file)), options)
        data_warnings = (*model_warnings(decode(table, str(file))), *fit.warnings)
        outside = []
    else:
        network = network_from(file)
        fit = fit_rational(network, options)
        data_warnings = (*fit_warnings(network, fit.f_hz), *fit.warnings)
        outside = [f_hz for f_hz in wanted if not reaches(fit.f_hz, f_hz)]
    return RationalModel(
        name=name_of(file),
        fit=fit,
        is_from_table=is_table,
        data_warnings=data_warnings,
        at=wanted,
        warnings=(*data_warnings, *(f"{format_frequency(f_hz)} is outside the band of the fit" for f_hz in outside)),
        simulated=tell_of_simulation(data_warnings),
        inputs=files_among(file),
    )
