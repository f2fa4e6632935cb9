"""Error bands by Monte Carlo: the chain is solved, and each device analysed, again for every trial."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import skrf

from analysis.calibration.result import Calibration
from analysis.lines.line import Line
from analysis.uncertainty.bands import in_quadrature
from analysis.uncertainty.monte_carlo import Ensemble, Finding, Trial
from analysis.uncertainty.scatter import REPEATABILITY, Scatter
from station.pipeline.devices import Device, Request, correct_device
from station.pipeline.error_bars import Basis
from station.pipeline.restating import with_lengths
from station.pipeline.tiers import solve_tiers
from station.plans.chain import Chain

_USUAL_TRIALS = 100


class Trials:
    """Twins of one solved chain. They draw noise, contacts and lengths; other sources come from the linear budget."""

    def __init__(
        self, chain: Chain, networks: Mapping[str, skrf.Network], calibration: Calibration | None, basis: Basis
    ) -> None:
        self.basis = basis
        self._chain = chain
        self._networks = networks
        self._calibration = calibration
        sizes = {source: size.typical * size.widening for source, size in basis.sizes.items()}
        drawn = {source: sizes.get(source, 0.0) for source in REPEATABILITY}
        self._count = basis.scatter.trials or _USUAL_TRIALS
        scatter = Scatter(**drawn, trials=self._count, estimate=False)
        self._ensemble = Ensemble(scatter, calibration, self._twin)

    def device(
        self, linear: Device, calibrations: Sequence[Calibration | None], raws: Sequence[skrf.Network], request: Request
    ) -> Device:
        """The device with bands from trials in place of its linear ones, which must have a budget."""

        def repeat(twin: Calibration | None, trial: Trial) -> list[Finding]:
            disturbed = replace(request, lengths=tuple(map(trial.length, request.lengths)))
            twins = [twin if each is self._calibration else each for each in calibrations]
            again = correct_device(twins, self._chain, [trial.remeasure(raw) for raw in raws], disturbed)
            return [Finding(again.network.s, again.lines)]

        band95, lines = self._ensemble.bands([Finding(linear.network.s, linear.lines)], repeat)[0]
        for source, bands in linear.budget95.items():
            if source not in REPEATABILITY:
                band95 = in_quadrature(band95, bands)
        basis = f"{linear.band_basis}. They come from {self._count} trials"
        return replace(linear, lines=_with_the_rest(lines), band95=band95, band_basis=basis)

    def own_lines(self, linear: Mapping[str, Line]) -> dict[str, Line]:
        """The same for the calibration's lines."""

        def repeat(twin: Calibration | None, _: Trial) -> list[Finding]:
            return [Finding(None, twin.lines if twin else {})]

        return _with_the_rest(self._ensemble.bands([Finding(None, linear)], repeat)[0][1])

    def _twin(self, trial: Trial) -> Calibration | None:
        """The chain, solved from the standards as one trial measures them."""
        names = dict.fromkeys(use.name for tier in self._chain.tiers for use in tier.uses)
        networks = {name: trial.remeasure(self._networks[name]) for name in names}
        stages = solve_tiers([with_lengths(tier, trial.length) for tier in self._chain.tiers], networks, {})
        return stages[-1] if stages else None


def _with_the_rest(lines: Mapping[str, Line]) -> dict[str, Line]:
    """The lines, with the sources that no trial draws added to their bands."""
    whole = {}
    for mode, line in lines.items():
        band95 = line.band95
        for source, bands in line.budget95.items():
            if source not in REPEATABILITY:
                band95 = in_quadrature(band95, bands)
        whole[mode] = replace(line, band95=band95)
    return whole
