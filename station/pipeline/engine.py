"""The pipeline. Sweeps go in, in the order measured; the same sweeps always give the same results."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
import skrf

from analysis.calibration.result import Calibration, Reference
from analysis.calibration.trl import Reflect, Tie
from analysis.doubts import Doubt
from analysis.errors import InputError
from analysis.extraction import extract_lines
from analysis.modes import pairing_warnings
from analysis.networks import impedance_is_known, one_ports, s_at
from models.comparison import predict_on
from station.pipeline.result import Result
from station.plans.kit import solve_trl
from station.plans.recipe import OnWafer, Recipe
from station.plans.tables import Die, Subject
from station.store.contents import Sweep

_RAW = Reference("the VNA's receivers: raw data", "none; the data is not corrected", None, "receiver ratios")


@dataclass(frozen=True)
class _Solved:
    calibration: Calibration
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
        self._solved: dict[int, _Solved] = {}

    def add(self, sweep: Sweep) -> Iterator[Result]:
        """The sweep's result, and a new one for each earlier sweep that depends on it."""
        if self._recipe.kit_roles.get(sweep.source.get("sha256", "")) == "switch terms":
            return
        self._latest[sweep.die, sweep.structure] = sweep.number
        self._ports[sweep.number] = sweep.ports
        for number in self._dependants(sweep):
            yield self._result(self._load(number))
        yield self._result(sweep)

    def _dependants(self, sweep: Sweep) -> list[int]:
        job, due = self._recipe.calibrations.get(sweep.ports), set()
        if isinstance(job, OnWafer) and sweep.die == job.die and any(s.name == sweep.structure for s in job.standards):
            self._solved.pop(sweep.ports, None)
            if not self._missing(job):
                due = {number for number in self._latest.values() if self._ports[number] == sweep.ports}
        for subject in self._recipe.subjects.values():
            if subject.two_line_with == sweep.structure and (sweep.die, subject.name) in self._latest:
                due.add(self._latest[sweep.die, subject.name])
        return sorted(due - {sweep.number})

    def _missing(self, job: OnWafer) -> list[str]:
        return [standard.name for standard in job.standards if (job.die, standard.name) not in self._latest]

    def _result(self, sweep: Sweep) -> Result:
        subject = self._recipe.subjects.get(sweep.structure)
        role = self._recipe.kit_roles.get(sweep.source.get("sha256", ""), subject.role if subject else "device")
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
        solved = self._calibration(sweep.ports)
        network = _corrected(sweep, solved)
        undefined = Doubt.UNDEFINED.where(~np.isfinite(network.s).all(axis=(1, 2)))
        result = replace(
            raw,
            inputs=tuple(sorted({sweep.number, *(solved.inputs if solved else ())})),
            s=network.s if solved else s_at(network, 50.0),
            reference=solved.calibration.reference if solved else _as_measured(network),
            doubts=undefined | (solved.calibration.doubts if solved else 0),
            limits=tuple(limit for limit in self._recipe.limits if limit.structure == sweep.structure),
            warnings=solved.warnings if solved else (),
        )
        if raw.role in ("thru", "line") and solved:
            result = replace(result, lines={"line": solved.calibration.line})
        elif raw.role == "device" and subject and subject.length:
            result = self._with_lines(result, network, subject, solved)
        return _with_model(result, subject) if subject and result.lines else result

    def _with_lines(self, result: Result, network: skrf.Network, subject: Subject, solved: _Solved | None) -> Result:
        networks, lengths, inputs = [network], [subject.length or 0.0], set(result.inputs)
        if subject.two_line_with:
            if (number := self._latest.get((result.die, subject.two_line_with))) is None:
                raise _Waiting(subject.two_line_with)
            networks.append(_corrected(self._load(number), solved))
            lengths.append(self._recipe.subjects[subject.two_line_with].length or 0.0)
            inputs.add(number)
        lines = extract_lines(networks, lengths, subject.eps_estimate)
        return replace(
            result,
            lines={mode: replace(line, doubts=line.doubts | result.doubts) for mode, line in lines.items()},
            inputs=tuple(sorted(inputs)),
            warnings=(*result.warnings, *pairing_warnings(network)),
        )

    def _calibration(self, ports: int) -> _Solved | None:
        job = self._recipe.calibrations.get(ports)
        if not isinstance(job, OnWafer):
            return _Solved(job) if job else None
        if missing := self._missing(job):
            raise _Waiting(*missing)
        if ports not in self._solved:
            sweeps = {standard.name: self._load(self._latest[job.die, standard.name]) for standard in job.standards}
            self._solved[ports] = _solve(job, sweeps)
        return self._solved[ports]


def _solve(job: OnWafer, sweeps: dict[str, Sweep]) -> _Solved:
    def having(*roles: str) -> list[tuple[Subject, skrf.Network]]:
        return [(each, sweeps[each.name].network()) for role in roles for each in job.standards if each.role == role]

    lines = having("thru", "line")
    reflects = [
        Reflect(data, "open" if each.kind == "open" else "short", each.offset) for each, data in having("reflect")
    ]
    ties = [Tie(data, "loop" if each.kind == "loop" else "coupler", each.length or 0.0) for each, data in having("tie")]
    # Measured on the thru; a recipe may have made another line the thru since.
    carrier = next((sweep for sweep in sweeps.values() if sweep.switch_terms is not None), None)
    switch_terms = None
    if carrier is not None and carrier.switch_terms is not None:
        switch_terms = one_ports(carrier.f_hz, carrier.switch_terms, "switch terms")
    calibration = solve_trl(
        job.table,
        [network for _, network in lines],
        [standard.length or 0.0 for standard, _ in lines],
        reflects,
        next(iter(ties), None),
        switch_terms,
    )
    warnings = () if switch_terms else ("no standard was stored with switch terms, so none were applied",)
    return _Solved(calibration, tuple(sweep.number for sweep in sweeps.values()), warnings)


def _corrected(sweep: Sweep, solved: _Solved | None) -> skrf.Network:
    return solved.calibration.correct(sweep.network()) if solved else sweep.network()


def _as_measured(network: skrf.Network) -> Reference:
    plane = "that of the instrument or file; no correction was applied here"
    if not impedance_is_known(network):
        return Reference(plane, "unknown, as the file says", None, "as in the file")
    return Reference(plane, "50 ohm, trusting the instrument's or file's own reference", 50.0, "power waves")


def _with_model(result: Result, subject: Subject) -> Result:
    if subject.geometry is None:
        return result
    prediction = predict_on(subject.geometry, result.f_hz)
    if prediction.lines.keys() != result.lines.keys():
        raise InputError(f"{subject.name}: a geometry of kind {subject.geometry.kind} does not suit its ports")
    model_s = None
    if result.reference.z_ohm is not None and subject.length and not subject.is_standard:
        model_s = prediction.s(subject.length, result.reference.z_ohm)
    return replace(result, model=prediction.lines, model_s=model_s, warnings=result.warnings + prediction.warnings)
