"""The station's one door to the simulators: a plan becomes a virtual wafer, and answers become deeds."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Literal

import simulated_instruments as simulated
from analysis.errors import InputError
from analysis.inputs.tables import suggestion
from drivers.link import Link
from models.geometry import Geometry
from station.acquire.events import Answer, Prompt
from station.plans.plan import Plan
from station.plans.tables import SIMULATED, ProberTable, Structure, VnaTable

Bench = simulated.Bench
_SIMULATORS: dict[str, Callable[[Bench], simulated.SimulatedVectorStar | simulated.SimulatedVelox]] = {
    "vectorstar": simulated.SimulatedVectorStar,
    "velox": simulated.SimulatedVelox,
}
USUAL_PORTS = {"vectorstar": 5001, "velox": 1412}


def is_simulated(identity: str) -> bool:
    return simulated.MARK in identity


def build_bench(plan: Plan, pace: float) -> Bench:
    faults = [
        f"{plan.sources.label(plan.sources.main)}: structure {structure.name!r}: needs a geometry to be simulated"
        for structure in plan.structures
        if _geometry(plan, structure) is None
    ]
    if faults:
        raise InputError(*faults)
    options = plan.simulation
    wafer = simulated.Wafer(
        tuple(plan.wafer.origin(die) for die in plan.wafer.dies),
        tuple(_virtual(plan, structure) for structure in plan.structures),
        oxide_gradient=options.oxide_percent_per_mm * 10,
    )
    return Bench(wafer, seed=options.seed, noise=options.noise, pace=pace, vna_ports=options.vna_ports)


def land_on(bench: Bench, name: str) -> None:
    """Put the right probes on a structure of the first die."""
    structures = {structure.name: structure for structure in bench.wafer.structures}
    if name not in structures:
        raise InputError(f"the wafer has no structure {name!r}{suggestion(name, structures)}")
    structure, (x, y) = structures[name], bench.wafer.die_origins[0]
    if structure.probes.ports > bench.vna_ports:
        raise InputError(f"{name} needs {structure.probes.ports} ports, but the VNA has {bench.vna_ports}")
    bench.mount(structure.probes, tuple(range(1, structure.probes.ports + 1)))
    bench.move(x + structure.position[0], y + structure.position[1])
    bench.land()


def serve(stack: ExitStack, bench: Bench, instrument: str, port: int = 0) -> str:
    """Start a simulator on loopback, until `stack` closes. Returns its VISA address."""
    try:
        return stack.enter_context(simulated.Server(_SIMULATORS[instrument](bench), port)).address
    except OSError as error:
        raise InputError(f"cannot serve on port {port}: {error.strerror}; choose another with --port") from None


def with_simulators(stack: ExitStack, plan: Plan, pace: float) -> tuple[VnaTable, ProberTable]:
    """The plan's instruments, with a running simulator behind each address that asks for one."""
    if plan.vna.address != SIMULATED:
        return plan.vna, plan.prober
    bench, prober = build_bench(plan, pace), plan.prober
    vna = plan.vna.model_copy(update={"address": serve(stack, bench, plan.vna.driver), "backend": "py"})
    if prober.address:
        prober = prober.model_copy(update={"address": serve(stack, bench, prober.driver), "backend": "py"})
    return vna, prober


@contextmanager
def hands(vna_address: str, plan: Plan) -> Iterator[Callable[[Prompt, Answer], None]]:
    """Does on a simulated bench, in this process or another, what the operator says they have done."""
    link = Link("simulated bench", vna_address)

    def send(command: str) -> None:
        if (reply := link.query(f":SIM:{command};:SYST:ERR?")) != "No Error":
            raise link.fault(reply)

    def act(prompt: Prompt, answer: Answer) -> None:
        if prompt.kind == "lift" or (prompt.probes and plan.prober.driver == "manual"):
            send("LIFT")
        if prompt.probes:
            ports = ",".join(map(str, plan.vna.ports.of(prompt.probes.kind)))
            send(f"MOUN {prompt.probes.kind},{prompt.probes.span!r},{ports}")
        if prompt.site and answer is Answer.YES:
            send(f"LAND {prompt.site.x!r},{prompt.site.y!r}")

    try:
        yield act
    finally:
        link.close()


def _thru(plan: Plan, structure: Structure) -> Structure | None:
    return next((each for each in plan.structures if each.role == "thru" and each.probe == structure.probe), None)


def _geometry(plan: Plan, structure: Structure) -> Geometry | None:
    """A standard without a geometry of its own is drawn in that of the thru."""
    thru = _thru(plan, structure)
    return structure.geometry or (thru.geometry if thru and structure.is_standard else None)


def _virtual(plan: Plan, structure: Structure) -> simulated.Structure:
    geometry, thru = _geometry(plan, structure), _thru(plan, structure)
    assert geometry is not None
    half_thru = (thru.length or 0.0) / 2 if thru else 0.0
    form: Literal["line", "loop", "short", "open"] = (
        "line" if structure.kind is None or structure.kind == "coupler" else structure.kind
    )
    length = half_thru + structure.offset if structure.role == "reflect" else structure.length or 0.0
    access = None
    if thru and thru.geometry and not structure.is_standard:  # a device is drawn up to the reference planes
        access = simulated.Section(thru.geometry, half_thru + plan.calibrations[structure.probe].shift)
    probes = simulated.Probes(structure.probe, structure.pad_span)
    body = simulated.Section(geometry, length)
    return simulated.Structure(
        structure.name, structure.position, probes, form, body, access if access and access.length else None
    )
