"""Getting the right probes, instrument and temperature over a site.

The one rule: the chuck is separated before every move, every prompt that is not about landing by hand, and every
pause. It is separated again after any of those, since the operator may have landed it meanwhile.
"""

from collections.abc import Mapping
from typing import Any

from station.acquire import prompts
from station.acquire.climate import settle
from station.acquire.control import Control
from station.acquire.events import Answer, Prompt
from station.acquire.instruments import Bench
from station.plans.plan import Plan
from station.plans.schedule import Landing, Probes

_VISIBLE_OFFSET = 50e-6  # m


class Approach:
    def __init__(self, plan: Plan, bench: Bench, control: Control) -> None:
        self._plan, self._bench, self._prober, self._control = plan, bench, bench.prober, control
        self.mounted: Probes | None = None
        self.contacts = 0  # since the probes were cleaned
        self._cabled: tuple[str, str] | None = None  # band and capture
        self._configured: tuple[tuple[str, str], str] | None = None  # those, and the type of probe
        self._celsius: float | None = None
        self._is_soaked = False
        self._substrates: set[int] = set()  # that the operator has confirmed for these probes
        self._sign_checks = {} if plan.prober.is_manual else {0: "due", 1: "due"}  # by axis

    def ask(self, prompt: Prompt) -> Answer:
        answer = self._control.ask(prompt)
        self._prober.separate()
        return answer

    def pause_if_asked(self) -> bool:
        if paused := self._control.wait_while_paused():
            self._prober.separate()
        return paused

    def distrust_settings(self) -> None:
        self._configured = None

    def prepare(self, landing: Landing) -> None:
        """Everything but the move."""
        cabling, kind = (landing.condition.band, landing.condition.capture), landing.probes.kind
        if is_recabled := cabling != self._cabled:
            if any(cabling):
                self.ask(prompts.connect(self._plan, landing))
            self._cabled, self.mounted = cabling, None
        if self._configured != (cabling, kind):  # before the probes are mounted, so a refused setting costs no work
            self._bench.configure(self._plan, landing)
            self._configured = (cabling, kind)
        if is_remounted := is_recabled or self.mounted is None or self.mounted.kind != kind:
            self.mounted, self._substrates = None, set()
            self.ask(prompts.mount_probes(self._plan, landing))
        self._reach_temperature(landing.condition.temperature_c)
        is_warmed = landing.condition.temperature_c != self._celsius
        if is_remounted or (is_warmed and self._plan.temperature and self._plan.temperature.realign):
            self.ask(prompts.confirm_alignment(self._plan, landing))
        self.mounted, self._celsius = self.mounted or landing.probes, landing.condition.temperature_c

    def go_to(self, landing: Landing) -> None:
        """Ends with the probes over the site, separated."""
        site = landing.site
        if (limit := self._plan.run.clean_every) and self.contacts >= limit:
            self.ask(prompts.clean_probes(self.contacts))
            self.contacts = 0
        is_new_substrate = bool(site.holder) and site.holder not in self._substrates and not self._plan.prober.is_manual
        if is_new_substrate:
            self.ask(prompts.confirm_substrate(site.holder))
        self._prober.move(site)

        settled, asks = self._sign_checks_at(landing)
        questions = [prompts.set_span(self._plan, landing)] * (self.mounted != landing.probes)
        for question in questions + [prompts.confirm_position(landing)] * (asks or is_new_substrate):
            self.ask(question)
            self._prober.move(site)  # in case the operator drove the chuck to look
        self.mounted, self._sign_checks = landing.probes, settled
        self._substrates.add(site.holder)
        if self.pause_if_asked():
            self._prober.move(site)

    def chuck_reading(self) -> dict[str, float]:
        if self._celsius is None or self._plan.prober.is_manual:
            return {}
        return {"chuck_c": self._prober.temperature_c()}

    def temperature_fault(self, readings: Mapping[str, Any]) -> str:
        found, table = readings.get("chuck_c"), self._plan.temperature
        if found is None or table is None or self._celsius is None or abs(found - self._celsius) <= table.tolerance:
            return ""
        self._is_soaked = False
        return f"the chuck was at {found:.1f} C, not {self._celsius:g} C"

    def _reach_temperature(self, celsius: float | None) -> None:
        if celsius is None or (table := self._plan.temperature) is None:
            return
        if celsius == self._celsius and not self.temperature_fault(self.chuck_reading()) and self._is_soaked:
            return
        self._is_soaked = False
        if self._plan.prober.is_manual:
            self.ask(prompts.set_temperature(celsius, table.soak))
        else:
            settle(self._prober, celsius, table, self._control)
            self._prober.separate()
        self._is_soaked = True

    def _sign_checks_at(self, landing: Landing) -> tuple[dict[int, str], bool]:
        """The checks that remain after this site, and whether a wrong sign of travel could first show here.

        A whole step of a die looks the same either way, so only an offset within the die settles an axis.
        """
        remaining, ask = dict(self._sign_checks), False
        for axis, state in self._sign_checks.items():
            if abs(landing.structure.position[axis]) >= _VISIBLE_OFFSET:
                ask = True
                del remaining[axis]
            elif state == "due" and (landing.site.x, landing.site.y)[axis]:
                ask, remaining[axis] = True, "asked once"
        return remaining, ask
