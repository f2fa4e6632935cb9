"""The job of `station sim`: simulated instruments, served on loopback."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager

from analysis.errors import InputError
from station.acquire import simulation
from station.demo import demo_sources
from station.jobs.arguments import File, as_path
from station.jobs.result import JobResult, result_record
from station.plans.plan import read_plan
from station.plans.sources import Sources

TRANSPORTS = ("socket", "vxi11", "hislip", "gateway")
_HISLIP_PORT = 4880


@result_record
class Simulators(JobResult):
    """Simulated instruments that are being served."""

    addresses: Mapping[str, str]  # for VISA, by the name of the driver

    @property
    def summary(self) -> str:
        return ", ".join(self.addresses)


@contextmanager
def serve(
    instrument: str,
    *,
    port: int | None = None,
    plan: File | None = None,
    on: str | None = None,
    fast: bool = False,
    transport: str = "socket",
    as_left: bool = False,
) -> Iterator[Simulators]:
    """Serve one simulator, or a plan's whole "bench", until the block ends. The probes start `on` a structure.

    With `as_left`, the instruments start as an earlier user left them.
    """
    if instrument not in (*simulation.USUAL_PORTS, "bench"):
        choices = ", ".join(simulation.USUAL_PORTS)
        raise InputError(f"there is no simulator {instrument!r}; choose from {choices} and bench")
    if transport not in TRANSPORTS:
        choices = ", ".join(TRANSPORTS)
        raise InputError(f"there is no transport {transport!r}; choose from {choices}")
    if port is None and transport == "hislip":
        port = _HISLIP_PORT
    described = read_plan(Sources.from_disk(as_path(plan)) if plan else demo_sources())
    bench = simulation.build_bench(described, pace=0 if fast else 1, as_left=as_left)
    if on is not None:
        simulation.land_on(bench, on)
    names = simulation.simulators_of(described) if instrument == "bench" else [instrument]
    with ExitStack() as stack:
        addresses = {
            name: simulation.serve(stack, bench, name, own, described.simulation.faults, transport)
            for name, own in zip(names, _ports(names, port), strict=True)
        }
        yield Simulators(addresses=addresses, simulated=True)


def _ports(names: Sequence[str], first: int | None) -> list[int]:
    """Each instrument's usual port, or those from `first` up. Port 0 leaves the choice to the system."""
    if first == 0:
        return [0] * len(names)
    ports: list[int] = []
    for offset, name in enumerate(names):
        port = simulation.USUAL_PORTS[name] if first is None else first + offset
        while port in ports:  # a VNA and an oscilloscope may have the same usual port
            port += 1
        ports.append(port)
    return ports
