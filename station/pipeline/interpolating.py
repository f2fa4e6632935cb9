"""Correcting a device that lies between a calibration's points, by solving that again from interpolated standards."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import skrf

from analysis.calibration.result import Calibration
from analysis.carried import INTERPOLATED, with_doubts, with_notes
from analysis.errors import InputError
from analysis.grids import describe_grid, holds, same_grid, within
from analysis.interpolation import onto_grid
from analysis.networks import at_points, left_out_warning
from station.pipeline.calibration import Solved
from station.pipeline.devices import Device, Request
from station.plans.one_grid import Ingredients, for_device

_KEPT_GRIDS = 4


@dataclass(frozen=True, eq=False)
class OnGrid:
    """A solution that holds the points of a device, with what is to be said of how it came by them."""

    solved: Solved
    warnings: tuple[str, ...] = ()
    record: str = ""  # for the device's comments; empty if nothing was interpolated
    moves_device: bool = False  # the solution is the calibration's own, and the device is put on its grid

    def device(self, raws: Sequence[skrf.Network], request: Request, others: Sequence[Solved] = ()) -> Device:
        """As `Solved.device`. What lies outside the calibration's band is left out, with a warning."""
        calibration = self.solved.calibration
        assert calibration is not None
        warnings = list(self.warnings)
        inside = []
        for raw in raws:
            kept = np.flatnonzero(within(raw.f, [calibration.f_hz]))
            if 0 < len(kept) < len(raw.f):
                warnings.append(left_out_warning(raw, kept, "nothing is extrapolated beyond the calibration"))
                raw = at_points(raw, kept)
            inside.append(raw)
        if self.moves_device:
            f_hz = calibration.f_hz[within(calibration.f_hz, [raw.f for raw in raws])]
            if not len(f_hz):
                raise InputError(f"{raws[0].name}: the calibration has no point within its {describe_grid(raws[0].f)}")
            inside, remarks = onto_grid(raws, f_hz, measured=len(raws))
            warnings += remarks
        device = self.solved.device(inside, request, others)
        network = with_notes(device.network, INTERPOLATED + self.record) if self.record else device.network
        return replace(device, network=network, warnings=(*warnings, *device.warnings))


class Interpolator:
    """Gives the solution of one calibration for any device's grid, and keeps the last few."""

    def __init__(self, solved: Solved, ingredients: Ingredients) -> None:
        self._solved = solved
        self._ingredients = ingredients
        self._kept: dict[bytes, OnGrid] = {}

    def for_grid_of(self, raw: skrf.Network) -> OnGrid:
        """The calibration's own solution if that has all the points of `raw` within its band, or else a new one."""
        assert self._solved.calibration is not None
        own_hz = self._solved.calibration.f_hz
        wanted_hz = raw.f[within(raw.f, [own_hz])]
        if len(wanted_hz) and holds(own_hz, wanted_hz):
            return OnGrid(self._solved)
        key = wanted_hz.tobytes()
        if key not in self._kept:
            if len(self._kept) >= _KEPT_GRIDS:
                del self._kept[next(iter(self._kept))]
            self._kept[key] = self._solve(self._solved.calibration, raw)
        return self._kept[key]

    def _solve(self, calibration: Calibration, raw: skrf.Network) -> OnGrid:
        moved = for_device(self._flagged(calibration), raw)
        try:
            solved = Solved(moved.chain, moved.networks, moved.switch_terms)
        except InputError:  # as from a 2x-thru, which needs harmonics of one frequency
            warning = "the calibration cannot be solved on the device's frequencies, so the result is on its own"
            return OnGrid(self._solved, (warning,), moves_device=True)
        return OnGrid(solved, moved.warnings, f"the calibration, from {describe_grid(calibration.f_hz)}")

    def _flagged(self, calibration: Calibration) -> Ingredients:
        """The standards with the calibration's own flags, so that interpolating cannot smooth a fault away."""
        networks = dict(self._ingredients.networks)
        for name, network in networks.items():
            if same_grid(network.f, calibration.f_hz):
                networks[name] = with_doubts(network, calibration.doubts)
        return replace(self._ingredients, networks=networks)
