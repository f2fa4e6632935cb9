"""What an operator does by hand, as messages that no real instrument has. Each gets `OK` or the reason why not.

SIM:MOUNT GSG,400e-6,1,2    mount probes: type, span in metres, and the VNA port of each tip
SIM:LAND 0.01,0.0005,0      land a manual prober at this point, in metres from the home of this holder
SIM:LIFT
SIM:JOG 1e-3,0,-50e-6       work the joystick: so many metres to the right, up the wafer, and of the chuck's height
SIM:PARK                    lower the chuck, as for a change of probes
SIM:TIPS -700e-6            let the tips hang so many metres higher, as new probes do
SIM:TEACH                   set the prober's contact height to where the tips are
SIM:HOME                    set the prober's home to where the chuck is
SIM:VACUUM 0                switch the vacuum off, or with 1 on
SIM:HEAT 85                 set a manual prober's chuck, in degrees Celsius
SIM:STATE on                put the devices that can be tuned into this state
"""

from collections.abc import Callable

from simulated_instruments.wafer.bench import Bench, Refused
from simulated_instruments.wafer.stage import PARKED_UM
from simulated_instruments.wafer.wafer import Probes


def perform(bench: Bench, message: str) -> bytes:
    """Do what the message says, and return the reply."""
    name, _, text = message.strip().removeprefix("SIM:").partition(" ")
    try:
        _DEEDS[name.upper()](bench, text.strip())
    except Refused as refusal:
        return f"Refused: {refusal}\n".encode("ascii", "replace")
    except (KeyError, ValueError):
        return b"Not understood\n"
    return b"OK\n"


def _mount(bench: Bench, text: str) -> None:
    kind, span, *ports = text.split(",")
    probes = Probes("GSG" if kind == "GSG" else "GSGSG", float(span))
    wiring = tuple(int(port) for port in ports)
    has_a_port_per_tip = len(wiring) == len(set(wiring)) == probes.ports
    ports_exist = all(1 <= port <= bench.vna_ports for port in wiring)
    if kind != probes.kind or not has_a_port_per_tip or not ports_exist:
        raise ValueError(text)
    bench.mount(probes, wiring)


def _land(bench: Bench, text: str) -> None:
    x, y, holder = text.split(",")
    scale = 1.0 if int(holder) else 1 + bench.growth  # by eye, the operator finds the pads wherever they have gone
    bench.move(scale * float(x), scale * float(y), int(holder))
    bench.land()


def _jog(bench: Bench, text: str) -> None:
    right, up, higher = (float(word) for word in text.split(","))
    if right or up:
        x, y = bench.position
        bench.move(x + right, y + up)
    if higher:
        bench.drive_to(bench.stage.z_um + 1e6 * higher, by_hand=True)


def _hang_tips(bench: Bench, text: str) -> None:
    bench.stage.tips_um += 1e6 * float(text)
    bench.drive_to(bench.stage.z_um, by_hand=True)  # they may now touch the wafer, or no longer


def _teach(bench: Bench, _: str) -> None:
    bench.stage.contact_um = bench.stage.tips_um


def _set_home(bench: Bench, _: str) -> None:
    bench.stage.home = bench.position


def _set_vacuum(bench: Bench, text: str) -> None:
    bench.stage.has_vacuum = bool(int(text))


def _set_state(bench: Bench, text: str) -> None:
    bench.state = text


_DEEDS: dict[str, Callable[[Bench, str], None]] = {
    "MOUNT": _mount,
    "LAND": _land,
    "LIFT": lambda bench, _: bench.lift(),
    "JOG": _jog,
    "PARK": lambda bench, _: bench.drive_to(PARKED_UM, by_hand=True),
    "TIPS": _hang_tips,
    "TEACH": _teach,
    "HOME": _set_home,
    "VACUUM": _set_vacuum,
    "HEAT": lambda bench, text: bench.set_temperature(float(text)),
    "STATE": _set_state,
}
