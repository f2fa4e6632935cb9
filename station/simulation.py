"""The station's one door to the simulators: a plan becomes a virtual wafer, and answers become deeds."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

import simulated_instruments as simulated
from analysis.errors import InputError
from analysis.inputs.tables import suggestion
from drivers.link import Link
from station.acquire.events import Answer, Prompt
from station.plans.drawing import draw_structures
from station.plans.plan import Plan
from station.plans.tables import SIMULATED, ProberTable, VnaTable

Bench = simulated.Bench
_SIMULATORS: dict[str, Callable[[Bench], simulated.SimulatedVectorStar | simulated.SimulatedVelox]] = {
    "vectorstar": simulated.SimulatedVectorStar,
    "velox": simulated.SimulatedVelox,
}
USUAL_PORTS = {"vectorstar": 5001, "velox": 1412}


def is_simulated(identity: str) -> bool:
    return simulated.MARK in identity


def build_bench(plan: Plan, pace: float) -> Bench:
    options = plan.simulation
    wafer = simulated.Wafer(
        {die: plan.wafer.origin(die) for die in plan.wafer.dies},
        _virtual_structures(plan),
        oxide_gradient=options.oxide_percent_per_mm * 10,
    )
    return Bench(wafer, seed=options.seed, noise=options.noise, pace=pace, vna_ports=options.vna_ports)


def land_on(bench: Bench, name: str) -> None:
    """Put the right probes on a structure of the first die."""
    structures = {structure.name: structure for structure in bench.wafer.structures}
    if name not in structures:
        raise InputError(f"the wafer has no structure {name!r}{suggestion(name, structures)}")
    structure, (x, y) = structures[name], next(iter(bench.wafer.dies.values()))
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


def _virtual_structures(plan: Plan) -> tuple[simulated.Structure, ...]:
    structures = []
    for structure, drawing in zip(plan.structures, draw_structures(plan), strict=True):
        body = simulated.Section(*drawing.body) if isinstance(drawing.body, tuple) else drawing.body
        access = simulated.Section(*drawing.access) if drawing.access else None
        probes = simulated.Probes(structure.probe, structure.pad_span)
        structures.append(
            simulated.Structure(
                structure.name,
                structure.position,
                probes,
                body,
                structure.role == "tie",
                access,
                drawing.has_pads,
                drawing.loaded,
                drawing.reversed,
            )
        )
    return tuple(structures)
