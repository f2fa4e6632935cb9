"""The sizes of the sources of uncertainty, from residuals whose deviations are known for a size of 1.

Noise is what differs between neighbouring frequencies. Contacts and lengths are what is smooth, each with a shape of
its own over frequency and over the standards. The procedure is our own.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.ndimage import uniform_filter1d
from scipy.special import stdtrit

from analysis.arrays import Mask, Real
from analysis.uncertainty.deviations import Z95
from analysis.uncertainty.residuals import Residual

SMOOTH_SOURCES = ("contact_resistance", "contact_inductance", "length")
_LEAST_POINTS = 5
_DIFFERENCE = np.array([1, -4, 6, -4, 1])
_SAMPLES_PER_BLOCK = 200  # which fixes the noise of a stretch of the sweep to about 5 %
_MOST_BLOCKS = 12
_FORCED = 0.01  # of the noise power of one measurement: the calibration all but forces such a residual to zero
_ROUNDING = 1e-6  # of the power of a unit of noise
_OUTLIER = 12  # times the mean power; normal noise passes that once in 160,000 samples
_MOST_FITTED_POINTS = 96
_WELL_SHOWN = 0.02  # of the power of the best-shown combination of causes
_TOLD_APART = 1e-3  # of that power before the other sources are taken off


@np.errstate(all="ignore")
def noise_size(residuals: Sequence[Residual], usable: Mask, gain: float = 0.0) -> Real | None:
    """The rms noise at each frequency, from the residuals' fourth differences. None if they do not show it.

    For residuals that a calibration may have fitted away, `gain` is the power that a unit of noise has once corrected.
    """
    if len(usable) < _LEAST_POINTS:
        return None
    is_usable = sliding_window_view(usable, len(_DIFFERENCE)).min(axis=1)
    samples = []  # of its power: (F - 4,) each, NaN where there is none
    for residual in residuals:
        per_unit = residual.deviations.only("noise").spread().power
        expected = sliding_window_view(per_unit, len(_DIFFERENCE), axis=0) @ _DIFFERENCE**2
        found = np.abs(np.diff(residual.values, 4, axis=0)) ** 2
        is_free = expected > max(_FORCED * gain, _ROUNDING) * np.sum(_DIFFERENCE**2)
        counts = is_free & (found > 0) & is_usable[:, None]
        samples += list(np.where(counts, found / expected, np.nan).T)
    if not samples:
        return None
    powers = np.array(samples)
    known = np.flatnonzero(np.isfinite(powers).any(axis=0))
    if len(known) == 0:
        return None

    count = np.clip(np.isfinite(powers).sum() // _SAMPLES_PER_BLOCK, 1, min(_MOST_BLOCKS, len(known)))
    blocks = np.array_split(known, count)
    by_block = [_mean_without_outliers(powers[:, block]) for block in blocks]
    return np.sqrt(np.interp(np.arange(len(usable)), [block.mean() + 2 for block in blocks], by_block))


def _mean_without_outliers(powers: Real) -> float:
    """The mean of (residuals, points). Each residual is held against its own median, as their noise may differ."""
    powers = powers[np.isfinite(powers).any(axis=1)]
    ordered = np.sort(powers, axis=1)  # NaN comes last
    medians = np.take_along_axis(ordered, np.isfinite(powers).sum(axis=1, keepdims=True) // 2, axis=1)
    return float(powers[powers <= _OUTLIER * medians / np.log(2)].mean())


def smooth_samples(residual: Residual, noise: Real | float, usable: Mask) -> dict[str, Real]:
    """For each smooth source that the residual shows, independent estimates of its variance."""
    finite = np.isfinite(residual.values).all(axis=1) & np.isfinite(residual.deviations.values).all(axis=(1, 2))
    points = np.flatnonzero(usable & finite)
    points = points[:: len(points) // _MOST_FITTED_POINTS + 1]
    if len(points) < _LEAST_POINTS:
        return {}
    residual = residual.take(slice(None), points)
    noise_power = residual.deviations.only("noise").spread().power * (noise * np.ones(len(usable)))[points, None] ** 2

    deviations = residual.deviations.only(*SMOOTH_SOURCES)
    real = ~deviations.circular
    sources = np.array([cause.source for cause in deviations.causes])[real]
    shapes = deviations.values[:, :, real].reshape(residual.values.size, -1)
    gram = (shapes.conj().T @ shapes).real
    seen = (shapes.conj().T @ residual.values.ravel()).real
    # In SI units the sources differ by twenty orders of magnitude, so each is first brought to a power of 1.
    units = {source: np.sqrt(np.diag(gram)[sources == source].max()) for source in dict.fromkeys(sources)}
    scale = np.array([1 / units[source] if units[source] else 0.0 for source in sources])
    gram = gram * np.outer(scale, scale)
    seen = seen * scale

    samples = {}
    for source, unit in units.items():
        found = _of_one_source(gram, seen, sources == source, float(noise_power.mean()) / 2)
        if len(found):
            samples[str(source)] = found / unit**2
    return samples


def _of_one_source(gram: Real, seen: Real, own: Mask, noise_variance: float) -> Real:
    """Least squares, with all that the other sources could explain taken off first."""
    others = ~own
    # Their weakest combinations exist only through the noise in their shapes, and would take up any signal.
    undo_others = np.linalg.pinv(gram[np.ix_(others, others)], rtol=_TOLD_APART, hermitian=True)
    through_others = gram[np.ix_(own, others)] @ undo_others
    powers, directions = np.linalg.eigh(gram[np.ix_(own, own)] - through_others @ gram[np.ix_(others, own)])
    along = directions.T @ (seen[own] - through_others @ seen[others])
    shown = (powers > _WELL_SHOWN * powers.max()) & (powers > _TOLD_APART)
    return (along[shown] ** 2 / powers[shown] - noise_variance) / powers[shown]


def deviation_of(samples: Real) -> tuple[float, float]:
    """The standard deviation that samples of a variance give, and the factor by which bands widen for so few.

    That is Student's. One sample counts as two, as its own factor of 6.5 would drown every band in one chance figure.
    """
    return float(np.sqrt(max(samples.mean(), 0))), float(stdtrit(max(len(samples), 2), 0.975) / Z95)


def drift_size(change: Residual, noise: Real | float, usable: Mask) -> Real:
    """The rms drift at each frequency, from the change of the corrected reflections in the air, less their noise."""
    noise_power = change.deviations.only("noise").spread().power.mean(axis=1) * noise**2
    power = (np.abs(change.values) ** 2).mean(axis=1) - noise_power
    points = np.flatnonzero(usable & np.isfinite(power))
    if len(points) == 0:
        return np.zeros(len(power))
    smooth = uniform_filter1d(power[points], max(len(points) // 8, _LEAST_POINTS), mode="reflect")
    return np.sqrt(np.interp(np.arange(len(power)), points, np.maximum(smooth, 0)))
