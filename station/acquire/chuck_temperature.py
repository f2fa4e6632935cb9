"""Bringing the chuck to a temperature, seeing that it stays there, and leaving word of what it was."""

import time

from drivers.errors import InstrumentError
from station.acquire.chuck import Chuck
from station.acquire.claims import Claims
from station.acquire.control import Control, Halted
from station.acquire.events import Activity
from station.plans.procedure import TemperatureTable
from station.quantities.formatting import duration

_POLL_S = 2.0
_ROOM_C = (15.0, 35.0)
_SAME_SET_POINT_K = 0.1


class Thermostat:
    """The chuck's temperature as a run sets it."""

    def __init__(self, chuck: Chuck, control: Control, claims: Claims) -> None:
        self._chuck = chuck
        self._control = control
        self._claims = claims

    def read(self) -> float:
        with self._chuck.lock:
            return self._chuck.prober.temperature_c()

    def unless_at_room_temperature(self) -> float | None:
        """The temperature of a chuck that was left hot or cold. None also if the prober cannot tell."""
        if self._chuck.motorised is None:  # a plug-in is only asked in a plan that has temperatures
            return None
        try:
            celsius = self.read()
        except InstrumentError:
            return None
        coldest, warmest = _ROOM_C
        return None if coldest <= celsius <= warmest else celsius

    def take_over_from_killed_run(self) -> None:
        """If the set point is still that of a run that was cut short, put back at the end what that one had found."""
        left = self._claims.found
        prober = self._chuck.motorised
        if left.chuck_set_c is None or prober is None:
            return
        with self._chuck.lock:
            if abs(prober.read_set_point() - left.chuck_set_c) <= _SAME_SET_POINT_K:
                prober.set_point_found = left.chuck_found_c

    def settle(self, celsius: float, table: TemperatureTable) -> float:
        """Set the chuck's temperature, and wait until it has soaked there. Call it with the probes up.

        The soak starts again whenever the chuck leaves the tolerance. Returns by how many kelvin it has changed.
        """
        deadline = time.monotonic() + table.timeout + table.soak
        soaked_s = 0.0
        before_c = self.read()
        self._set(celsius)
        while True:
            found = self.read()
            is_there = abs(found - celsius) <= table.tolerance
            if is_there and soaked_s >= table.soak:
                return celsius - before_c
            if time.monotonic() > deadline:
                raise Halted(
                    f"the chuck did not settle at {celsius:g} C within temperature.timeout; it is at {found:.1f} C"
                )
            if is_there:
                left_s = table.soak - soaked_s
                self._control.emit(Activity(f"chuck to {celsius:g} C: soaking, {duration(left_s)} left"))
                wait_s = min(_POLL_S, left_s)
                self._control.sleep(wait_s)
                soaked_s += wait_s
            else:
                self._control.emit(Activity(f"chuck to {celsius:g} C: now at {found:.1f} C"))
                self._control.sleep(_POLL_S)
                soaked_s = 0.0

    def _set(self, celsius: float) -> None:
        prober = self._chuck.motorised
        if prober:  # word is left first, in case the run is killed meanwhile
            with self._chuck.lock:
                if prober.set_point_found is None:
                    prober.set_point_found = prober.read_set_point()
            self._claims.note_chuck(found_c=prober.set_point_found, set_c=celsius)
        self._chuck.set_temperature(celsius)
