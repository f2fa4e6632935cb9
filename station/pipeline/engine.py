"""The pipeline. Sweeps go in, in the order measured; the same sweeps always give the same results."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from analysis.calibration.result import Reference
from analysis.doubts import no_doubts
from analysis.errors import InputError
from analysis.lines.modes import pairing_warnings
from analysis.networks import make_network, require_alike, s_at
from models.circuits import Circuit
from models.design.comparison import predict_on
from station.pipeline.catalogue import Catalogue, Waiting
from station.pipeline.circuits import CircuitResult, compare_circuit, with_shift
from station.pipeline.correction import Corrected, Corrector, kit_file
from station.pipeline.devices import Device
from station.pipeline.result import Result, covers, series_of
from station.pipeline.studies import run_study
from station.plans.kit import SWITCH_TERMS
from station.plans.recipe import Recipe
from station.plans.structures import Limit, Subject
from station.store.contents import Sweep, seconds_between

_RAW = Reference("the VNA's receivers: raw data", "none; the data is not corrected", None, "receiver ratios")
_CAPTURED = Reference("the oscilloscope's input, with cables and probes", "the instrument's own", None, "volts")


class Pipeline:
    """Turns a run's sweeps into results by a recipe: it corrects each, holds it against its model, and runs studies.

    It keeps sweep numbers and calibrations, but no sweeps: `load` fetches one when it is needed again.
    """

    def __init__(self, recipe: Recipe, load: Callable[[int], Sweep]) -> None:
        self._recipe = recipe
        self._load = load
        self._catalogue = Catalogue(recipe)
        self._corrector = Corrector(recipe, self._catalogue, load)

    def add(self, sweep: Sweep) -> Iterator[Result]:
        """The sweep's result, and a new one for each earlier sweep that depends on it."""
        for number in self.note(sweep):
            yield self.result(sweep if number == sweep.number else self._load(number))

    def note(self, sweep: Sweep) -> list[int]:
        """Take a sweep into account, without looking at its data. Returns the sweeps whose results are now due."""
        if kit_file(self._recipe, sweep).role == SWITCH_TERMS:
            return []
        earlier = self._catalogue.add(sweep)
        if sweep.purpose == "structure":
            return [*earlier, sweep.number]
        return earlier

    def series(self, sweep: Sweep) -> str:
        """The `series` that this sweep's result will have."""
        return series_of(sweep.place, self._role(sweep))

    def result(self, sweep: Sweep) -> Result:
        """The result of one sweep, from all the sweeps that have been noted."""
        result = self._measured(sweep)
        if result.error or result.waiting:
            return result
        result = replace(result, missing_bands=self._missing_bands(result))
        if not result.missing_bands:
            result = self._with_studies(result, sweep)
        limits = self._recipe.limits_on(sweep.place)
        if result.calibration_age_s is not None:  # a kit in place of the run's own standards has no age
            result = replace(result, unchecked_age_s=self._catalogue.unchecked_age_s(result.inputs))
        warnings = [*result.warnings, *(text for limit in limits for text in limit.warnings)]
        if sweep.settings.get("may_include"):
            kinds = ", ".join(map(str, sweep.settings["may_include"]))
            warnings.append(f"the VNA did not tell its {kinds}; if any of that was on, the results are wrong")
        if result.unchecked_note:
            warnings.append(f"some results rest on {result.unchecked_note}; with [contact], a plan checks them")
        return replace(
            result,
            limits=tuple(limit for limit in limits if self._is_judged_by(limit, result)),
            warnings=tuple(warnings),
            suspect=self._catalogue.suspicion(result.inputs),
        )

    def _role(self, sweep: Sweep) -> str:
        if sweep.waveform:
            return "device"
        role_in_kit = kit_file(self._recipe, sweep).role
        if role_in_kit:
            return role_in_kit
        subject = self._recipe.subjects.get(sweep.structure)
        return subject.role if subject else "device"

    def _missing_bands(self, result: Result) -> int:
        """How many of the bands that the plan has for a device are not in this result."""
        if result.role != "device" or result.waveform:
            return 0
        planned = len(self._recipe.bands.get(result.structure, ()))
        stitched = len(result.seams) + 1
        return max(planned - stitched, 0)

    def _is_judged_by(self, limit: Limit, result: Result) -> bool:
        """Whether a limit is this result's to meet. One that no band covers is everybody's, and comes out doubtful."""
        if limit.at is None:
            return bool(result.findings)
        if covers(result.f_hz, limit.at):
            return True
        bands = self._recipe.bands.get(result.structure, ())
        return not any(start <= limit.at <= stop for start, stop in bands)

    def _with_studies(self, result: Result, sweep: Sweep) -> Result:
        def lookup(structure: str, capture: str) -> Result:
            return self._measured(self._load(self._catalogue.companion(sweep, structure, capture)))

        findings = tuple(run_study(study, result, lookup) for study in self._recipe.studies_of(sweep.place))
        if not findings:
            return result
        inputs = set(result.inputs)
        warnings = list(result.warnings)
        for finding in findings:
            inputs.update(finding.inputs)
            warnings += [f"{finding.name}: {text}" for text in finding.warnings]
        return replace(result, findings=findings, inputs=tuple(sorted(inputs)), warnings=tuple(warnings))

    def _measured(self, sweep: Sweep) -> Result:
        """The result before studies and limits. If it cannot be had, this is the raw sweep with the reason."""
        raw = Result(
            sweep=sweep.number,
            die=sweep.die,
            structure=sweep.structure,
            role=self._role(sweep),
            inputs=(sweep.number,),
            f_hz=sweep.f_hz,
            s=sweep.s,
            reference=_RAW,
            doubts=no_doubts(len(sweep.f_hz)),
            condition=sweep.condition,
            waveform=sweep.waveform,
            may_be_clipped=sweep.settings.get("clipped") != 0,
        )
        if sweep.rejected:
            return replace(raw, error=f"rejected: {sweep.rejected}")
        if sweep.waveform:
            return replace(raw, reference=_CAPTURED)
        try:
            return self._analyse(sweep, raw)
        except Waiting as names:
            return replace(raw, waiting=", ".join(names.args))
        except InputError as error:
            return replace(raw, error="; ".join(error.faults))
        except Exception as error:  # one bad sweep must not end the analysis of a wafer
            return replace(raw, error=f"{type(error).__name__}: {error}")

    def _analyse(self, sweep: Sweep, raw: Result) -> Result:
        """Correct a sweep, stitch it to its earlier bands, and hold it against its model."""
        subject = self._recipe.subjects.get(sweep.structure)
        other_bands = self._catalogue.earlier_bands(sweep) if raw.role == "device" else []
        sweeps = [*map(self._load, other_bands), sweep]
        corrected = self._corrector.correct(sweeps, subject)
        device = corrected.device
        circuit = subject.circuit_in(sweep.condition.state) if subject else None
        oldest = corrected.calibration.oldest
        result = replace(
            raw,
            inputs=tuple(sorted(corrected.inputs)),
            f_hz=device.network.f,
            s=device.network.s,
            reference=device.reference,
            doubts=device.doubts,
            lines=device.lines,
            band95=device.band95,
            band_basis=device.band_basis,
            trust=corrected.trust,
            verification=corrected.verification,
            leakage=corrected.leakage,
            warnings=self._warnings(raw, corrected, circuit),
            measured_ports=sweep.ports,
            geometry=subject.geometry if subject else None,
            reports=corrected.reports,
            condition=sweep.condition.in_any_band if other_bands else sweep.condition,
            seams=corrected.seams,
            calibration_age_s=max(seconds_between(oldest, sweep.time), 0.0) if oldest else None,
        )
        if subject is None:
            return result
        if circuit is None:
            return _with_model(result, subject)
        if not subject.has_shift:
            return _with_circuit(result, compare_circuit(circuit, device))

        base_circuit, base = self._shift_base(subject, sweeps, device)
        compared = with_shift(compare_circuit(circuit, device), compare_circuit(base_circuit, base.device))
        return _with_circuit(replace(result, inputs=tuple(sorted({*result.inputs, *base.inputs}))), compared)

    def _warnings(self, raw: Result, corrected: Corrected, circuit: Circuit | None) -> tuple[str, ...]:
        warnings = [*corrected.warnings, *self._recipe.caveats]
        could_be_a_pair = raw.role == "device" and (circuit is None or circuit.kind == "coupler")
        if could_be_a_pair:
            warnings += pairing_warnings(corrected.device.network)
        if raw.structure in self._recipe.warnings:
            warnings.append(self._recipe.warnings[raw.structure])
        return tuple(dict.fromkeys(warnings))

    def _shift_base(self, subject: Subject, sweeps: list[Sweep], device: Device) -> tuple[Circuit, Corrected]:
        """The circuit and the measurement of the state that a phase shifter's shift is counted from."""
        base = self._recipe.subjects[subject.shift_from or subject.name]
        circuit = base.tuned_circuit
        if circuit is None:
            raise InputError(f"shift_from: {base.name!r} has no circuit in this recipe; give it there too")
        state = base.states[0] if base.states else ""
        numbers = [self._catalogue.partner(each, base.name, state) for each in sweeps]
        corrected = self._corrector.correct([self._load(number) for number in numbers], base)
        require_alike([device.network, corrected.device.network])
        return circuit, corrected


def _with_circuit(result: Result, compared: CircuitResult) -> Result:
    """Adds a circuit's figures, and its predicted S-parameters as the probes see them."""
    z_ohm = result.reference.z_ohm
    assert z_ohm is not None
    model = compared.model
    model_s = model.s_at(z_ohm) if result.s.shape == model.s.shape else model.under_probes(z_ohm)
    return replace(result, circuit=compared, model_s=model_s, warnings=result.warnings + model.warnings)


def _with_model(result: Result, subject: Subject) -> Result:
    """Adds what a macromodel or a geometry predicts, where the structure has one that can be compared."""
    z_ohm = result.reference.z_ohm
    if subject.macromodel and z_ohm and subject.macromodel.ports == result.s.shape[-1]:
        at_50_ohm = make_network(result.f_hz, subject.macromodel.s(result.f_hz), 50.0)
        return replace(result, model_s=s_at(at_50_ohm, z_ohm))
    if subject.geometry is None or not result.lines:
        return result
    prediction = predict_on(subject.geometry, result.f_hz)
    if prediction.lines.keys() != result.lines.keys():
        raise InputError(f"{subject.name}: a geometry of kind {subject.geometry.kind} does not suit its ports")
    model_s = None
    if z_ohm is not None and subject.length and not subject.is_standard:
        model_s = prediction.s(subject.length, z_ohm)
    return replace(result, model=prediction.lines, model_s=model_s, warnings=result.warnings + prediction.warnings)
