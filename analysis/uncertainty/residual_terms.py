"""The error terms that a calibration leaves behind when its standards are disturbed.

What is left is a pair of error boxes next to the identity, at the reference planes. To first order they give

    dS = D + O S + S W + S G S

with the residual directivity D, outward and inward tracking O and W, and match G. These are diagonal, or have a block
at each end where the boxes couple. The method's `conditions.py` are as many linear equations for them, less one: O and
W can trade a common scale.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.arrays import Complex, Real, inverse
from analysis.calibration.result import Step
from analysis.doubts import Doubt
from analysis.uncertainty import conditions
from analysis.uncertainty.causes import definition_slope
from analysis.uncertainty.deviations import STEP, Deviations, flat, outer, over_the_sweep, summed
from analysis.uncertainty.solved_tier import LinearTier, Medium, SeenStandard, SolvedTier

METHODS = ("solt", "unknown-thru", "lrrm", "trm", "lrm", "trl", "multiline-trl", "multimode-trl", "per-mode-trl")
_DIRECTIVITY, _OUTWARD, _INWARD, _MATCH = range(4)
_LEAST_SENSITIVITY = 0.02  # as LRRM has it: of a reflect's magnitude to the match's normalised reactance
_MEDIAN_OVER_MEAN = np.sqrt(np.pi / 2)  # of their standard deviations, in normal noise


@dataclass(frozen=True, eq=False)
class _Model:
    """Which residual terms there are: four for each pair of waves that a box links."""

    basis: Real  # from ports to waves
    links: Sequence[tuple[int, int]]
    twelve_terms: Step | None = None  # such a correction; each direction has its own load match and tracking

    @property
    def size(self) -> int:
        return 4 * len(self.links) + (3 if self.twelve_terms else 0)

    def place(self, kind: int, wave: int) -> int:
        """Of a term on the diagonal."""
        return kind * len(self.links) + self.links.index((wave, wave))

    def response(self, raw: Complex, s: Complex) -> Complex:
        """The slope (F, N * N, P) against the terms, of data that comes out as `s`."""
        rows, columns = np.transpose(self.links)
        fixed_left = np.broadcast_to(self.basis[:, rows], (*s.shape[:2], len(rows)))
        fixed_right = np.broadcast_to(self.basis[columns], (len(s), len(rows), s.shape[1]))
        left = np.tensordot(s, self.basis[:, rows], axes=1)
        right = np.tensordot(s.mT, self.basis[:, columns], axes=1).mT
        lefts = [fixed_left, fixed_left, left, left]
        rights = [fixed_right, right, fixed_right, right]
        if self.twelve_terms:
            lefts.append(s)
            rights.append(s * (1 - np.eye(2)))
        slope = outer(np.concatenate(lefts, axis=2), np.concatenate(rights, axis=1))
        if self.twelve_terms is None:
            return slope
        by_tracking = (self.twelve_terms(raw * [[1, 1], [1 + STEP, 1]]) - s) / STEP
        return np.concatenate([slope, flat(by_tracking)[:, :, None]], axis=2)


def can_solve(solved: SolvedTier) -> bool:
    """Whether the conditions of this tier are known."""
    return solved.name in METHODS and solved.is_plain and (solved.method.defined or solved.medium is not None)


def linear_tier(solved: SolvedTier, disturbed: Mapping[SeenStandard, Deviations]) -> LinearTier:
    """The tier's residual terms, from the deviations of its standards as its undisturbed terms correct them."""
    if solved.medium:
        return _of_lines(solved, solved.medium, disturbed)
    ports = solved.ports
    twelve_terms = solved.tier.apply if solved.name == "solt" and ports == 2 else None
    model = _Model(np.eye(ports), [(port, port) for port in range(ports)], twelve_terms)
    slopes = _slopes(solved, model, list(conditions.of_known_standards(solved)), to_centre={})
    terms = summed(disturbed[standard].through(slope) for standard, slope in slopes.items())
    if solved.name == "lrrm":
        terms = _with_fitted_match(solved, model, terms, slopes, disturbed)
    return LinearTier(terms, model.response, {})


def _slopes(
    solved: SolvedTier, model: _Model, sums: Sequence[conditions.Condition], to_centre: Mapping[SeenStandard, Complex]
) -> dict[SeenStandard, Complex]:
    """The slope (F, P, N * N) of the terms against each standard that has a say in them."""
    points = len(solved.f_hz)
    weights: dict[SeenStandard, Complex] = {}
    for number, condition in enumerate(sums):
        for standard, row, column, weight in condition:
            if standard not in weights:
                weights[standard] = np.zeros((points, model.size, solved.ports**2), dtype=complex)
            weights[standard][:, number, row * solved.ports + column] += weight
    if to_centre:
        weights = {standard: weight @ to_centre[standard] for standard, weight in weights.items()}

    equations = sum(weight @ model.response(standard.s, standard.corrected) for standard, weight in weights.items())
    assert isinstance(equations, np.ndarray)
    # The rows that are left fix the common scale; for per-mode TRL, reciprocal boxes fix that of each mode.
    for wave, row in enumerate(range(len(sums), model.size)):
        equations[:, row, model.place(_OUTWARD, wave)] = 1
        equations[:, row, model.place(_INWARD, wave)] = -1
    undo = -inverse(equations)
    return {standard: undo @ weight for standard, weight in weights.items()}


def _with_fitted_match(
    solved: SolvedTier,
    model: _Model,
    terms: Deviations,
    slopes: Mapping[SeenStandard, Complex],
    disturbed: Mapping[SeenStandard, Deviations],
) -> Deviations:
    """LRRM's terms, once it has fitted the match's inductance anew so that a reflect stays lossless."""
    match = solved.having("load")[0]
    per_henry = -slopes[match] @ definition_slope(solved, match, "load_inductance")[:, :, None]  # (F, P, 1)
    usable = (solved.tier.doubts & Doubt.ILL_CONDITIONED.value == 0) & np.isfinite(per_henry).all(axis=(1, 2))
    for reflect in solved.having("open", "short"):
        outward = reflect.corrected[:, :1, :1].conj()  # its real part with a deviation is that of the magnitude
        response = model.response(reflect.s, reflect.corrected)[:, :1]
        sensitivity = np.where(usable, (outward * response @ per_henry)[:, 0, 0].real, 0)
        if np.percentile(np.abs(sensitivity), 90) * 50 / (2 * np.pi * solved.f_hz[-1]) > _LEAST_SENSITIVITY:
            excess = summed([disturbed[reflect].take([0]), terms.through(response)]).through(outward)
            weights = -sensitivity / (sensitivity @ sensitivity)
            return summed([terms, over_the_sweep(excess, weights, per_henry[:, :, 0], ("match", id(solved)))])
    return terms


def _of_lines(solved: SolvedTier, medium: Medium, disturbed: Mapping[SeenStandard, Deviations]) -> LinearTier:
    ports = solved.ports
    half = ports // 2
    links = [(wave, wave) for wave in range(ports)]
    if solved.method.modes_are_coupled:
        links += [(0, 1), (1, 0), (2, 3), (3, 2)]
    model = _Model(medium.basis, links)
    centre = {}
    to_centre = {}
    for standard in solved.standards:
        centre[standard], to_centre[standard] = medium.at_centre(standard.corrected)
    slopes = _slopes(solved, model, list(conditions.of_lines(solved, centre)), to_centre)
    terms = summed(disturbed[standard].through(slope) for standard, slope in slopes.items())

    # Each pair's or mode's gamma is the slope of the lines' phase and loss against their length.
    lines = solved.having("thru", "line")
    lengths = np.array([line.length for line in lines], dtype=float)
    shares = (lengths - lengths.mean()) / np.sum((lengths - lengths.mean()) ** 2)
    forward = [(wave + half) * ports + wave for wave in range(half)]
    backward = [wave * ports + wave + half for wave in range(half)]
    parts = []
    for each, share in zip(lines, shares, strict=True):
        both_ways = to_centre[each][:, forward] + to_centre[each][:, backward]
        parts.append(disturbed[each].through(-share / 2 * both_ways / flat(centre[each])[:, forward, None]))
    gamma = summed(parts)  # (F, half, C)

    moved = [terms, gamma.through(_along_the_line(model, medium) * -solved.shift)]
    by_mode = {}
    for index, (mode, line) in enumerate(solved.tier.lines.items()):
        waves = range(index, ports, len(solved.tier.lines))
        own = np.isin(np.arange(half), waves)
        of_mode = gamma.through(own[None, None, :] / own.sum())
        relative = of_mode.through((solved.impedance_source not in ("stated", "unknown")) / line.gamma[:, None, None])
        if solved.impedance_source == "load":
            load = solved.having("load")[0]
            seen = summed([disturbed[load], terms.through(model.response(load.s, load.corrected))]).through(
                to_centre[load]
            )
            relative = summed([relative, _by_the_load(solved, mode, waves, centre[load], seen, of_mode)])
        moved.append(relative.through(_transformer(model, waves)))
        z0 = relative.through(np.array([[0], [1]]) * medium.lines[mode].z0[:, None, None])
        by_mode[mode] = summed([of_mode.through(np.array([[[1.0], [0.0]]])), z0])
    return LinearTier(summed(moved), model.response, by_mode)


def _along_the_line(model: _Model, medium: Medium) -> Complex:
    """The terms (F, P, half) of a line that is added at both ends, over its gamma times its length."""
    half = medium.ports // 2
    terms = np.zeros((len(medium.z0), model.size, half), dtype=complex)
    for wave, z0 in enumerate(medium.z0.T):
        for kind in (_DIRECTIVITY, _MATCH):
            terms[:, model.place(kind, wave), wave % half] = (z0 - 1 / z0) / 2
        for kind in (_OUTWARD, _INWARD):
            terms[:, model.place(kind, wave), wave % half] = -(z0 + 1 / z0) / 2
    return terms


def _transformer(model: _Model, waves: range) -> Real:
    """The terms (1, P, 1) that scale the impedance of these waves by 1 + x, over x."""
    terms = np.zeros((1, model.size, 1))
    for wave in waves:
        terms[0, model.place(_DIRECTIVITY, wave)] = 0.5
        terms[0, model.place(_MATCH, wave)] = -0.5
    return terms


def _by_the_load(
    solved: SolvedTier, mode: str, waves: range, centre: Complex, seen: Deviations, gamma: Deviations
) -> Deviations:
    """The relative change of Z0 through the capacitance that the load gives; see `LineImpedance.from_load`."""
    load = solved.having("load")[0]
    line = solved.tier.lines[mode]
    entries = [wave * (solved.ports + 1) for wave in waves]
    to_its_place = np.exp(2 * line.gamma * load.offset)
    reflection = flat(centre)[:, entries].mean(axis=1) * to_its_place
    impedance = (1 + reflection) / (1 - reflection)
    per_omega = 1 / (2j * np.pi * solved.f_hz)
    r_times_c = (impedance * line.gamma * per_omega).real
    by_reflection = 2 / (1 - reflection) ** 2 * line.gamma * per_omega / r_times_c
    by_gamma = by_reflection * 2 * reflection * load.offset + impedance * per_omega / r_times_c
    by_entry = np.repeat((by_reflection * to_its_place / len(entries))[:, None, None], len(entries), axis=2)
    capacitance = summed([seen.take(entries).through(by_entry), gamma.through(by_gamma[:, None, None])])
    noisier = np.where(capacitance.circular, _MEDIAN_OVER_MEAN, 1)

    trusted = np.flatnonzero(line.doubts == 0)
    weights = np.zeros(len(solved.f_hz))
    lowest_quarter = trusted[: max(1, len(trusted) // 4)]
    weights[lowest_quarter] = 1 / max(1, len(lowest_quarter))
    effect = -np.ones((len(weights), 1))
    found = Deviations(capacitance.values * noisier, capacitance.causes)
    return over_the_sweep(found, weights, effect, ("load", mode, id(solved)))
