"""A measured circuit, held against its prediction."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from analysis.arrays import Mask, Real, largest, nearest, wrap
from analysis.devices.coupler import Band
from analysis.errors import InputError
from models.circuits import Circuit, Performance
from models.circuits.kinds.shifter import shift_curves
from station.pipeline.devices import Device
from station.quantities import quantity
from station.quantities.circuits import VS_MODEL, band_quantities
from station.quantities.networks import S_ERROR


@dataclass(frozen=True, eq=False)
class Curve:
    """A figure over frequency, with the flags of its points."""

    values: Real
    doubts: Mask


@dataclass(frozen=True, eq=False)
class CircuitResult:
    """A circuit's figures of merit, as measured and as predicted."""

    circuit: Circuit
    measured: Performance
    model: Performance
    figures: Mapping[str, Real]  # measured; with the shift from another state, if there is one
    model_figures: Mapping[str, Real]
    doubts: Mask  # of the calibration
    model_doubts: Mask  # of the circuit's measured lines

    @property
    def s_error(self) -> Real:
        """The largest |S measured - S model| at each frequency."""
        return largest(self.measured.s - self.model.s)

    @np.errstate(invalid="ignore")
    def difference(self, name: str) -> Real:
        """A figure as measured, minus the model's. That of a wrapped phase goes the shorter way round."""
        difference = self.figures[name] - self.model_figures[name]
        if quantity(name).is_wrapped:
            return np.degrees(wrap(np.radians(difference)))
        return difference

    @property
    def curves(self) -> dict[str, Curve]:
        """Every figure that a limit can name."""
        curves = {name: Curve(values, self.doubts) for name, values in self.figures.items()}
        for name, band in self.measured.bands.items():
            curves |= self._band_curves(name, band)
        either_doubts = self.doubts | self.model_doubts
        curves[S_ERROR.key] = Curve(self.s_error, either_doubts)
        for name in self.figures:
            curves[name + VS_MODEL] = Curve(self.difference(name), either_doubts)
        return curves

    def _band_curves(self, name: str, band: Band | None) -> dict[str, Curve]:
        """A band's width and edges. They are the same at every frequency, and flagged if a point in the band is."""
        f_hz = self.measured.f_hz
        if band is None:
            first = last = nearest(f_hz, self.circuit.centre_hz)
        else:
            first = nearest(f_hz, band.f_start_hz)
            last = nearest(f_hz, band.f_stop_hz)
        doubts = np.full(len(f_hz), np.bitwise_or.reduce(self.doubts[first : last + 1]))
        figures = zip(band_quantities(name), self._width_and_edges(band), strict=True)
        return {figure.key: Curve(np.full(len(f_hz), value), doubts) for figure, value in figures}

    def _width_and_edges(self, band: Band | None) -> list[float]:
        """In percent and GHz. A band that is not met has no width, and an edge beyond the sweep is unknown."""
        f_hz = self.measured.f_hz
        centre_hz = self.circuit.centre_hz
        if band is None:
            is_swept = f_hz[0] <= centre_hz <= f_hz[-1]
            return [0.0 if is_swept else np.nan, np.nan, np.nan]
        if band.limited_by_sweep:
            edges = np.array([band.f_start_hz, band.f_stop_hz])
            return [np.nan, *np.where(np.isin(edges, f_hz), np.nan, edges / 1e9)]
        return [band.percent_of(centre_hz), band.f_start_hz / 1e9, band.f_stop_hz / 1e9]


def compare_circuit(circuit: Circuit, device: Device) -> CircuitResult:
    """A corrected device, held against the circuit that it was built as."""
    if device.reference.z_ohm is None:
        raise InputError("a circuit's figures need corrected data at a known reference impedance")
    measured = circuit.assess(device.network)
    model = circuit.predict(device.network.f)
    return CircuitResult(
        circuit=circuit,
        measured=measured,
        model=model,
        figures=measured.figures,
        model_figures=model.figures,
        doubts=device.doubts,
        model_doubts=model.doubts,
    )


def with_shift(result: CircuitResult, base: CircuitResult) -> CircuitResult:
    """Adds a phase shifter's figures over two states. `base` is the state that the shift is counted from."""
    return replace(
        result,
        figures={**shift_curves([result.figures, base.figures]), **result.figures},
        model_figures={**shift_curves([result.model_figures, base.model_figures]), **result.model_figures},
        doubts=result.doubts | base.doubts,
        model_doubts=result.model_doubts | base.model_doubts,
    )
