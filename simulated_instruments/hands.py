"""What an operator does by hand, as commands that no real VNA has. Lengths are in metres.

:SIMulator:MOUNt GSG,400e-6,1,2    mount probes: type, span, and the VNA port of each tip
:SIMulator:LAND 0.01,0.0005        land a manual prober at this point of the wafer
:SIMulator:LIFT
"""

from collections.abc import Callable

from simulated_instruments.bench import Bench, Refused
from simulated_instruments.scpi import Handler, Interpreter, ScpiError, choice, number
from simulated_instruments.wafer import Probes


def add_hands(scpi: Interpreter, bench: Bench) -> None:
    def mount(kind: str, span: str = "", *ports: str) -> None:
        probes = Probes("GSG" if choice(kind, "GSG", "GSGSG") == "GSG" else "GSGSG", number(span, 0))
        wiring = tuple(round(number(port, 1, bench.vna_ports)) for port in ports)
        if not len(wiring) == len(set(wiring)) == probes.ports:
            raise ScpiError(-109, "Missing parameter")
        bench.mount(probes, wiring)

    def land(x: str, y: str = "", *_: str) -> None:
        bench.move(number(x), number(y))
        bench.land()

    scpi.add("SIMulator:MOUNt", _handler(mount))
    scpi.add("SIMulator:LAND", _handler(land))
    scpi.add("SIMulator:LIFT", lambda *_: bench.lift())


def _handler(action: Callable[..., None]) -> Handler:
    def handle(_: list[int], text: str) -> None:
        try:
            action(*text.split(","))
        except Refused as refusal:
            raise ScpiError(-221, str(refusal).encode("ascii", "replace").decode()) from None

    return handle
