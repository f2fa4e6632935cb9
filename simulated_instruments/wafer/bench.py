"""The physical state that the simulated instruments share: probes, chuck and wafer."""

import math
import threading
import time
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from simulated_instruments.wafer.fixtures import FrontEnd, build_front_end, contact, crosstalk, pad
from simulated_instruments.wafer.record import Deed, DeedKind
from simulated_instruments.wafer.stage import Stage
from simulated_instruments.wafer.wafer import Array, Probes, Spot, Wafer, behind

MARK = "SIMULATED"  # in every simulator's identity
_ROOM_C = 25.0
_RAMP_K_PER_S = 2.0
_TOUCHING_WITHIN_UM = 2.0
_MOST_OVERTRAVEL_UM = 75.0  # that a tip survives
_MOST_DEEDS = 2000  # in the record
_NOISE_AT_1_KHZ = 1e-4  # rms, in the ratio of two receivers, at -10 dBm


class Refused(Exception):
    """The action would damage probes or wafer."""


@dataclass(frozen=True, eq=False)
class Waves:
    """Receiver readings (F, port, driving port), each divided by the driving port's incident wave."""

    a: Array
    b: Array
    corrected: Array  # what a perfect calibration at the probe tips, made before any drift, makes of them


@dataclass(frozen=True)
class Mishaps:
    """What goes wrong on the bench itself, as opposed to on the wire."""

    missed_contacts: float = 0.0  # the share of landings in which one tip stops short
    drift_s: float = 0.0  # of each cable's delay, per landing
    leakage_db: float | None = None  # between facing probe tips that are matched, at 100 GHz


class Bench:
    """A wafer on a chuck under two probes. Whatever would harm real ones is noted in `refusals`.

    It is refused too, but for a chuck that is driven into the tips: no prober can know of that.
    """

    def __init__(
        self,
        wafer: Wafer,
        *,
        seed: int = 1,
        noise: bool = True,
        pace: float = 1.0,
        vna_ports: int = 4,
        mishaps: Mishaps = Mishaps(),
        as_left: bool = False,
    ) -> None:
        """`noise` covers receiver noise and contact scatter. `pace` scales every delay; 0 removes them.

        With `as_left`, each instrument starts as an earlier user left it, drawn by the seed, and not as after a preset.
        """
        self.wafer = wafer
        self.seed = seed
        self.noise = noise
        self.pace = pace
        self.vna_ports = vna_ports
        self.mishaps = mishaps
        self.as_left = as_left

        at_home = wafer.under(0.0, 0.0)
        first = at_home.structure if at_home else wafer.structures[0]
        self.probes = first.probes
        self.wiring = tuple(range(1, self.probes.ports + 1))  # the VNA port of each probe tip
        self.position = (0.0, 0.0)  # m; the point of the wafer that lies under the left probe
        self.holder = 0  # the chuck that is under the probes
        self.stage = Stage()
        self.in_contact = False
        self.landings = 0
        self.missed_tip: int | None = None  # in this landing
        self.set_point_c = _ROOM_C
        self.state = ""  # of the devices that can be tuned
        self.cable_delay_s = 0.0  # what drift has added
        self.spent_s = 0.0  # the instruments' own time so far, at full pace
        self.refusals: list[str] = []
        self.record: deque[Deed] = deque(maxlen=_MOST_DEEDS)
        self.power_dbm = -math.inf  # the most that any port of the VNA puts out just now
        self.most_power_in_contact_dbm = -math.inf

        self._ramp_from_c = _ROOM_C
        self._ramp_began = time.monotonic()
        self._random = np.random.default_rng(seed)  # for noise and scatter
        self._luck = np.random.default_rng([seed, 1])  # for missed contacts
        self._lock = threading.RLock()
        self._is_motor_running = False
        self._spot: Spot | None = None  # that the probes are on
        self._scatter = np.zeros((4, 2))  # of each tip's contact, in this landing
        self._front_end: FrontEnd | None = None
        self._front_end_frequencies = b""

    @property
    def noise_scale(self) -> float:
        """The factor on every random draw. They are made without noise too, so that the dice stay in step."""
        return 1.0 if self.noise else 0.0

    def spend(self, seconds: float, abort: threading.Event | None = None) -> None:
        """Let an instrument take this long, at the bench's pace, or until `abort` is set."""
        self.spent_s += seconds
        if abort is None:
            time.sleep(seconds * self.pace)
        else:
            abort.wait(seconds * self.pace)

    def set_power(self, level_dbm: float) -> None:
        """Note the most that any port of the VNA puts out from now on, in any of its channels."""
        with self._lock:
            self.power_dbm = level_dbm
            if self.in_contact:
                self.most_power_in_contact_dbm = max(self.most_power_in_contact_dbm, level_dbm)

    @property
    def temperature_c(self) -> float:
        """The chuck's temperature, which ramps evenly towards the set point."""
        change = self.set_point_c - self._ramp_from_c
        if not self.pace:
            return self._ramp_from_c + change
        reach = _RAMP_K_PER_S * (time.monotonic() - self._ramp_began) / self.pace
        return self._ramp_from_c + float(np.clip(change, -reach, reach))

    @property
    def growth(self) -> float:
        """By what share the wafer has grown with the chuck's warmth."""
        return self.wafer.expansion_per_k * (self.temperature_c - _ROOM_C)

    @property
    def touching_um(self) -> float:
        """The height of the chuck at which the tips touch what is under them just now."""
        return self.stage.touching_um(self.position, self.holder)

    def set_temperature(self, celsius: float) -> None:
        with self._lock:
            if self.in_contact:
                raise self._refuse("the chuck would expand under the probes")
            self._ramp_from_c = self.temperature_c
            self._ramp_began = time.monotonic()
            self.set_point_c = celsius

    def mount(self, probes: Probes, wiring: tuple[int, ...]) -> None:
        """Fit these probes, with their tips cabled to these VNA ports."""
        with self._lock:
            if self.in_contact:
                raise self._refuse("the probes cannot be changed while in contact")
            self.probes = probes
            self.wiring = wiring

    def move(self, x: float, y: float, holder: int | None = None) -> None:
        """Bring this point under the probes. It is in metres from a holder's home; by default, the present holder's."""
        with self._lock:
            if self.in_contact:
                raise self._refuse("the chuck cannot move sideways while in contact")
            self.position = (x, y)
            if holder is not None and holder != self.holder:  # the chuck keeps its distance from the tips
                clearance_um = self.touching_um - self.stage.z_um
                self.holder = holder
                self.stage.z_um = self.touching_um - clearance_um

    def drive_to(self, z_um: float, *, by_hand: bool = False) -> None:
        """Take the chuck to this height, whatever hangs above it."""
        with self._lock:
            before_um = self.stage.z_um
            overtravel_um = z_um - self.touching_um
            self._is_motor_running = not by_hand
            try:
                if overtravel_um >= -_TOUCHING_WITHIN_UM:
                    self.land()
                else:
                    self.lift()
                if self.in_contact == (overtravel_um >= -_TOUCHING_WITHIN_UM):  # or else it is stuck
                    self.stage.z_um = z_um
                if self.stage.z_um > before_um:
                    self._note("rise")
            finally:
                self._is_motor_running = False
            if overtravel_um > _MOST_OVERTRAVEL_UM:
                self.refusals.append(f"the chuck was driven {overtravel_um:g} um into the probes")

    def land(self) -> None:
        """Raise the chuck until the tips touch."""
        with self._lock:
            if self.in_contact:
                return
            scale = 1.0 if self.holder else 1 + self.growth
            x, y = self.position
            spot = self.wafer.under(x / scale, y / scale, self.holder)
            if spot is not None and not self.probes.fit(spot.structure.probes):
                raise self._refuse(
                    f"the probes are {self.probes}, but {spot.structure.name} needs {spot.structure.probes}"
                )
            self._spot = spot
            self.in_contact = True
            self.stage.z_um = self.touching_um
            self.landings += 1
            self.set_power(self.power_dbm)
            self._note("land")
            self._scatter = self._random.standard_normal((4, 2)) * self.noise_scale
            misses = self._luck.random() < self.mishaps.missed_contacts
            self.missed_tip = int(self._luck.integers(self.probes.ports)) if misses else None
            self.cable_delay_s += self.mishaps.drift_s

    def lift(self) -> None:
        """Lower the chuck by its separation, if the tips touch."""
        with self._lock:
            if not self.in_contact:
                return
            self._spot = None
            self.in_contact = False
            self.stage.z_um = self.touching_um - self.stage.separation_um
            self._note("lift")

    def device(self, f_hz: Array) -> Array:
        """What the probes are on, with pads and contacts, by probe tip: (F, N, N) at 50 ohm. No f may be zero."""
        with self._lock:
            spot = self._spot
            ports = self.probes.ports
            scatter = self._scatter
            missed_tip = self.missed_tip
        if spot is None:  # a probe that touches nothing is an open
            return np.tile(np.eye(ports, dtype=complex), (len(f_hz), 1, 1))
        warming_k = round(self.temperature_c - _ROOM_C, 1)
        device = self.wafer.device(spot, f_hz, self.state, warming_k)
        if spot.structure.has_pads:
            device = behind(device, [pad(f_hz)] * ports)
        contacts = [contact(f_hz, scatter[tip], missed=tip == missed_tip) for tip in range(ports)]
        return behind(device, contacts)

    def observe(self, f_hz: Array, if_bandwidth_hz: float, power_dbm: Array) -> Waves:
        """One sweep of whatever the probes are on. `power_dbm` is (F, driving port).

        Let S (F, N, N) be the device behind the error boxes, and G_k the switch term of port k. While port j drives,
        each other port sends a share of what it receives back in: a_j = 1, and a_k = G_k b_k. With b = S a, and
        R_j = diag(G) with its element j set to zero,

            b = (I - S R_j)^-1 S e_j

        The receivers' noise rises with the root of the IF bandwidth, and falls with the source's amplitude.
        """
        ports = self.vna_ports
        with self._lock:
            front_end = self._front_end_at(f_hz)
            tips = np.array(self.wiring) - 1
            device = self.device(f_hz)
            sweep = self._deed("sweep")
            draws = self._random.standard_normal((2, len(f_hz), ports, ports, 2)).view(complex)

        if self.mishaps.leakage_db is not None:
            device = behind(device, [crosstalk(f_hz, self.mishaps.leakage_db, tips=len(tips))])
        identity = np.eye(ports, dtype=complex)
        at_tips = np.tile(identity, (len(f_hz), 1, 1))  # a port without a probe is open
        rows, columns = np.ix_(tips, tips)
        at_tips[:, rows, columns] = device
        drifted = at_tips * np.exp(-4j * np.pi * f_hz * self.cable_delay_s)[:, None, None]  # there and back
        s = behind(drifted, front_end.boxes)

        returned = front_end.switch_terms[:, :, None] * (1 - identity)  # column j is the diagonal of R_j
        by_driving_port = []
        for driving in range(ports):
            system = identity - s * returned[:, None, :, driving]
            by_driving_port.append(np.linalg.solve(system, s[:, :, driving, None])[..., 0])
        b = np.stack(by_driving_port, axis=2)

        rms = self.noise_scale * _NOISE_AT_1_KHZ * np.sqrt(if_bandwidth_hz / 1e3) * 10 ** (-(power_dbm + 10) / 20)
        noise_a, noise_b = draws[..., 0] * rms[:, None, :] / np.sqrt(2)
        self.record.append(replace(sweep, reading=complex(b[0, 0, 0] + noise_b[0, 0, 0])))
        return Waves(a=identity + returned * b + noise_a * (1 - identity), b=b + noise_b, corrected=drifted + noise_b)

    def _front_end_at(self, f_hz: Array) -> FrontEnd:
        """The last one is kept, since a run sweeps the same frequencies again and again."""
        if self._front_end is None or self._front_end_frequencies != f_hz.tobytes():
            self._front_end = build_front_end(f_hz, self.vna_ports, self.seed)
            self._front_end_frequencies = f_hz.tobytes()
        return self._front_end

    def _note(self, kind: DeedKind) -> None:
        self.record.append(self._deed(kind))

    def _deed(self, kind: DeedKind) -> Deed:
        return Deed(
            kind=kind,
            by_hand=kind != "sweep" and not self._is_motor_running,
            position=self.position,
            holder=self.holder,
            z_um=self.stage.z_um,
            in_contact=self.in_contact,
            state=self.state,
            power_dbm=self.power_dbm,
        )

    def _refuse(self, reason: str) -> Refused:
        self.refusals.append(reason)
        return Refused(reason)
