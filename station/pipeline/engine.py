"""The pipeline. Sweeps go in, in the order measured; the same sweeps always give the same results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from analysis.calibration.result import Reference
from analysis.errors import InputError
from analysis.modes import pairing_warnings
from analysis.networks import one_ports, require_alike
from models.circuits import Circuit
from models.comparison import predict_on
from station.pipeline.circuits import CircuitResult, compare_circuit
from station.pipeline.result import Result
from station.plans.chain import Chain, Device, Request, Solved
from station.plans.kit import SWITCH_TERMS, Kit
from station.plans.on_wafer import OnWafer
from station.plans.recipe import Recipe
from station.plans.tables import Die, Subject
from station.store.contents import Sweep

_RAW = Reference("the VNA's receivers: raw data", "none; the data is not corrected", None, "receiver ratios")


@dataclass(frozen=True)
class _Ready:
    solved: Solved
    inputs: tuple[int, ...] = ()
    warnings: tuple[str, ...] = ()


class _Waiting(Exception):
    """Holds the names of the structures that are not measured yet."""


class Pipeline:
    """Keeps sweep numbers and calibrations, but no sweeps: `load` fetches one when it is needed again."""

    def __init__(self, recipe: Recipe, load: Callable[[int], Sweep]) -> None:
        self._recipe, self._load = recipe, load
        self._latest: dict[tuple[Die, str], int] = {}  # a repeat stands in for the sweep before it
        self._ports: dict[int, int] = {}
        self._switch_terms: dict[int, int] = {}  # by number of ports, the sweep that carries them
        self._ready: dict[int, _Ready] = {}

    def add(self, sweep: Sweep) -> Iterator[Result]:
        """The sweep's result, and a new one for each earlier sweep that depends on it."""
        if self._in_kit(sweep)[0] == SWITCH_TERMS:
            return
        self._latest[sweep.die, sweep.structure] = sweep.number
        self._ports[sweep.number] = sweep.ports
        if sweep.switch_terms is not None:
            self._switch_terms[sweep.ports] = sweep.number
        for number in self._dependants(sweep):
            yield self._result(self._load(number))
        yield self._result(sweep)

    def _in_kit(self, sweep: Sweep) -> tuple[str | None, str | None]:
        """The role and name of an imported sweep that is one of the kit's own files."""
        file = self._recipe.kit_files.get(sweep.source.get("sha256", ""), "")
        kit = next((each for each in self._recipe.calibrations.values() if isinstance(each, Kit)), None)
        return (kit.roles.get(file), kit.names.get(file)) if kit else (None, None)

    def _dependants(self, sweep: Sweep) -> list[int]:
        job, due = self._recipe.calibrations.get(sweep.ports), set()
        if isinstance(job, OnWafer) and (sweep.switch_terms is not None or _is_standard(job, sweep)):
            self._ready.pop(sweep.ports, None)
            if all((job.die, name) in self._latest for name in job.chain.names):
                due = {number for number in self._latest.values() if self._ports[number] == sweep.ports}
        for subject in self._recipe.subjects.values():
            if sweep.structure in _partners(subject) and (sweep.die, subject.name) in self._latest:
                due.add(self._latest[sweep.die, subject.name])
        return sorted(due - {sweep.number})

    def _numbers(self, die: Die | None, names: list[str]) -> list[int]:
        if missing := [name for name in names if (die, name) not in self._latest]:
            raise _Waiting(*missing)
        return [self._latest[die, name] for name in names if die is not None]

    def _result(self, sweep: Sweep) -> Result:
        subject = self._recipe.subjects.get(sweep.structure)
        role = self._in_kit(sweep)[0] or (subject.role if subject else "device")
        clear = np.zeros(len(sweep.f_hz), dtype=np.uint16)
        raw = Result(sweep.number, sweep.die, sweep.structure, role, (sweep.number,), sweep.f_hz, sweep.s, _RAW, clear)
        try:
            return self._analyse(sweep, subject, raw)
        except _Waiting as names:
            return replace(raw, waiting=", ".join(names.args))
        except InputError as error:
            return replace(raw, error="; ".join(error.faults))
        except Exception as error:  # one bad sweep must not end the analysis of a wafer
            return replace(raw, error=f"{type(error).__name__}: {error}")

    def _analyse(self, sweep: Sweep, subject: Subject | None, raw: Result) -> Result:
        ready, job = self._calibration(sweep.ports), self._recipe.calibrations.get(sweep.ports)
        in_use = isinstance(job, OnWafer) and _is_standard(job, sweep) and sweep.number in ready.inputs
        standard = sweep.structure if in_use else self._in_kit(sweep)[1]
        partners = self._numbers(sweep.die, _partners(subject)) if subject else []
        if standard:
            device = ready.solved.standard(standard)
        else:
            parts = [] if subject and subject.shift_from else partners
            networks = [sweep.network(), *(self._load(number).network() for number in parts)]
            device = ready.solved.device(networks, self._request(subject))
        circuit = subject.tuned_circuit if subject else None
        could_be_a_pair = raw.role == "device" and (circuit is None or circuit.kind == "coupler")
        warnings = [*ready.warnings, *(pairing_warnings(device.network) if could_be_a_pair else ())]
        warnings += filter(None, [self._recipe.warnings.get(sweep.structure)])
        result = replace(
            raw,
            inputs=tuple(sorted({sweep.number, *partners, *ready.inputs})),
            s=device.network.s,
            reference=device.reference,
            doubts=device.doubts,
            lines=device.lines,
            band95=device.band95,
            limits=tuple(limit for limit in self._recipe.limits if limit.structure == sweep.structure),
            warnings=tuple(warnings),
            measured_ports=sweep.ports,
            width=subject.geometry.width if subject and subject.geometry else None,
            reports=tuple(ready.solved.reports),
        )
        if subject and circuit:
            other = self._other_state(subject.shift_from, partners[0], ready, device) if subject.shift_from else None
            return _with_circuit(result, compare_circuit(circuit, device, other))
        return _with_model(result, subject, device) if subject else result

    def _other_state(self, name: str, number: int, ready: _Ready, device: Device) -> tuple[Circuit, Device]:
        circuit, other = self._recipe.subjects[name].tuned_circuit, ready.solved.device([self._load(number).network()])
        if circuit is None:
            raise InputError(f"shift_from: {name!r} has no circuit in this recipe; give it there too")
        require_alike([device.network, other.network])
        return circuit, other

    def _request(self, subject: Subject | None) -> Request:
        if subject is None or subject.is_standard:
            return Request()
        lines = [subject, *([self._recipe.subjects[subject.two_line_with]] if subject.two_line_with else [])]
        lengths = tuple(line.length or 0.0 for line in lines)
        return Request(
            lengths * all(lengths), subject.eps_estimate, subject.z0_method, subject.pairs, bool(subject.assemble_with)
        )

    def _calibration(self, ports: int) -> _Ready:
        job = self._recipe.calibrations.get(ports)
        if not isinstance(job, OnWafer):
            return _Ready(job.solved, (), job.warnings) if job else _Ready(Solved(Chain(()), {}, {}))
        inputs = self._numbers(job.die, job.chain.names)
        if ports not in self._ready:
            networks = {
                name: self._load(number).network() for name, number in zip(job.chain.names, inputs, strict=True)
            }
            switch_terms, warnings = {}, []
            if job.chain.tiers[0].method.switched and ports in self._switch_terms:
                carrier = self._load(self._switch_terms[ports])
                assert carrier.switch_terms is not None
                switch_terms[0] = one_ports(carrier.f_hz, carrier.switch_terms, "switch terms")
                inputs.append(carrier.number)
            elif job.chain.tiers[0].method.switched:
                warnings.append("no sweep was stored with switch terms, so none were applied")
            solved = Solved(job.chain, networks, switch_terms)
            self._ready[ports] = _Ready(solved, tuple(inputs), (*warnings, *solved.warnings))
        return self._ready[ports]


def _is_standard(job: OnWafer, sweep: Sweep) -> bool:
    return sweep.die == job.die and sweep.structure in job.chain.names


def _partners(subject: Subject) -> list[str]:
    return list(filter(None, (subject.two_line_with, subject.shift_from, *subject.assemble_with)))


def _with_circuit(result: Result, compared: CircuitResult) -> Result:
    assert result.reference.z_ohm is not None
    model = compared.model
    model_s = model.s_at if result.s.shape == model.s.shape else model.under_probes
    return replace(
        result, circuit=compared, model_s=model_s(result.reference.z_ohm), warnings=result.warnings + model.warnings
    )


def _with_model(result: Result, subject: Subject, device: Device) -> Result:
    if subject.geometry is None or not device.lines:
        return result
    prediction = predict_on(subject.geometry, result.f_hz)
    if prediction.lines.keys() != result.lines.keys():
        raise InputError(f"{subject.name}: a geometry of kind {subject.geometry.kind} does not suit its ports")
    model_s = None
    if result.reference.z_ohm is not None and subject.length and not subject.is_standard:
        model_s = prediction.s(subject.length, result.reference.z_ohm)
    return replace(result, model=prediction.lines, model_s=model_s, warnings=result.warnings + prediction.warnings)
