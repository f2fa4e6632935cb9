"""The station's one door to the simulators: a plan becomes a virtual wafer, and answers become deeds."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import simulated_instruments as simulated
from analysis.errors import InputError
from analysis.text.tables import suggestion
from drivers.transport.link import Connection, Link
from station.acquire.control import Control
from station.acquire.events import Answer, Prompt
from station.acquire.virtual_wafer import Drawing, Section, draw_structures
from station.plans.bench import AUTO, SIMULATED, InstrumentTable
from station.plans.plan import Needs, Plan
from station.plans.structures import Structure

Bench = simulated.Bench
USUAL_PORTS = simulated.USUAL_PORTS
_SIMULATOR_FOR_AUTO = {"vna": "vectorstar", "dca": "flexdca", "prober": "velox"}


def is_simulated(identity: str) -> bool:
    """Whether an instrument's identity is that of one of our simulators."""
    return simulated.MARK in identity


def build_bench(plan: Plan, pace: float, *, as_left: bool = False) -> Bench:
    """A simulated bench with the plan's wafer on it. `pace` scales its delays, and 0 drops them.

    With `as_left`, here or in the plan, its instruments start as an earlier user left them.
    """
    options = plan.simulation
    drawings = zip(plan.structures, draw_structures(plan), strict=True)
    wafer = simulated.Wafer(
        dies={die: plan.wafer.origin(die) for die in plan.wafer.dies},
        structures=tuple(_virtual_structure(structure, drawing) for structure, drawing in drawings),
        oxide_gradient=options.oxide_percent_per_mm * 10,  # as a fraction per metre
        dead=frozenset(options.dead_dies),
    )
    if plan.temperature:
        wafer = replace(wafer, expansion_per_k=plan.temperature.expansion)
    mishaps = simulated.Mishaps(options.missed_contacts, options.drift, options.leakage)
    return Bench(
        wafer,
        seed=options.seed,
        noise=options.noise,
        pace=pace,
        vna_ports=options.vna_ports,
        mishaps=mishaps,
        as_left=as_left or options.as_left,
    )


def land_on(bench: Bench, name: str) -> None:
    """Put the right probes on a structure of the first die."""
    structures = {structure.name: structure for structure in bench.wafer.structures}
    if name not in structures:
        raise InputError(f"the wafer has no structure {name!r}{suggestion(name, structures)}")
    structure = structures[name]
    die_x, die_y = next(iter(bench.wafer.dies.values()))
    if structure.probes.ports > bench.vna_ports:
        raise InputError(f"{name} needs {structure.probes.ports} ports, but the VNA has {bench.vna_ports}")
    bench.mount(structure.probes, tuple(range(1, structure.probes.ports + 1)))
    bench.move(die_x + structure.position[0], die_y + structure.position[1])
    bench.land()


def _simulator_for(table: InstrumentTable) -> str:
    name = _SIMULATOR_FOR_AUTO[table.role] if table.driver == AUTO else table.driver
    if name not in simulated.SIMULATORS:
        raise InputError(f"{table.role}: the driver {name!r} has no simulator; give it the address of one of its own")
    return name


def simulators_of(plan: Plan) -> list[str]:
    """The names of the simulators for the plan's instruments, each once. A manual prober has none."""
    names = [_simulator_for(table) for table in plan.needs.tables.values() if table.address]
    return list(dict.fromkeys(names))


def serve(
    stack: ExitStack, bench: Bench, instrument: str, port: int = 0, faults: float = 0.0, transport: str = "socket"
) -> str:
    """Start a simulator on loopback, until `stack` closes. Returns its VISA address.

    Port 0 takes any free port. `faults` is the share of its exchanges that go wrong.
    """
    if instrument not in simulated.SIMULATORS:
        raise InputError(f"there is no simulator {instrument!r}; choose from {', '.join(simulated.SIMULATORS)}")
    injected = simulated.Faults(faults, bench.seed) if faults else None
    try:
        server = simulated.Server(simulated.SIMULATORS[instrument](bench), port, injected, transport)
    except OSError as error:
        raise InputError(f"cannot serve on port {port}: {error.strerror}; choose another with --port") from None
    return stack.enter_context(server).address


def with_simulators(stack: ExitStack, plan: Plan, pace: float) -> Needs:
    """The plan's instruments, with a running simulator behind each address that asks for one."""
    needs = plan.needs
    if needs.tables["vna"].address != SIMULATED:
        return needs
    bench = build_bench(plan, pace)

    def served(table: InstrumentTable) -> InstrumentTable:
        address = table.address
        if address:
            address = serve(stack, bench, _simulator_for(table), faults=plan.simulation.faults)
        return table.model_copy(update={"address": address, "backend": "py"})

    return replace(needs, tables={role: served(table) for role, table in needs.tables.items()})


@contextmanager
def acting_out(vna: InstrumentTable, plan: Plan, control: Control) -> Iterator[None]:
    """Do on a simulated bench, in this process or another, what the operator and the hook say they have done."""
    link = Link("simulated bench", Connection(vna.address or "", vna.backend))

    def send(deed: str) -> None:
        reply = link.query(f"SIM:{deed}")
        if reply != "OK":
            raise link.fault(reply)

    def act(prompt: Prompt, answer: Answer) -> None:
        if prompt.kind == "lift" or (plan.prober.is_manual and prompt.kind != "land"):
            send("LIFT")
        if prompt.probes:
            ports = ",".join(map(str, prompt.ports))
            send(f"MOUNT {prompt.probes.kind},{prompt.probes.span!r},{ports}")
        if prompt.celsius is not None:
            send(f"HEAT {prompt.celsius!r}")
        if prompt.site and answer is Answer.YES:
            send(f"LAND {prompt.site.x!r},{prompt.site.y!r},{prompt.site.holder}")

    def set_state(state: str) -> None:
        send("STATE " + state.encode("latin-1", "replace").decode("latin-1"))

    control.on_answer = act
    control.on_state = set_state
    try:
        yield
    finally:
        link.close()


def _virtual_structure(structure: Structure, drawing: Drawing) -> simulated.Structure:
    return simulated.Structure(
        name=structure.name,
        position=structure.position,
        probes=simulated.Probes(structure.probe, structure.pad_span),
        body=simulated.Section(*drawing.body) if isinstance(drawing.body, Section) else drawing.body,
        is_loop=structure.role == "tie",
        access=simulated.Section(*drawing.access) if drawing.access else None,
        has_pads=drawing.has_pads,
        loaded=drawing.loaded,
        reversed=drawing.reversed,
        holder=structure.substrate or 0,
    )
