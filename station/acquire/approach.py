"""Getting the right probes, instrument and temperature over a site.

The one rule: the chuck is separated before every move, every prompt that is not about landing by hand, and every
pause. It is separated again after any of those, since the operator may have landed it meanwhile. One that the
operator has lowered stays down until the contact height is confirmed anew.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from drivers.prober.heights import NotSetUp
from station.acquire import prompts
from station.acquire.chuck import Chuck
from station.acquire.chuck_temperature import Thermostat
from station.acquire.control import Control
from station.acquire.events import Answer, Notice, Prompt
from station.acquire.instruments import Bench
from station.acquire.usages import changes_mode
from station.plans.plan import Plan
from station.plans.schedule import Landing, Probes

_VISIBLE_OFFSET = 50e-6  # m


class _Cabling(NamedTuple):
    """What the probes are cabled to. Both are empty in a plan with one band and no oscilloscope."""

    band: str
    capture: str


@dataclass
class _SignCheck:
    """The operator's confirmation that the chuck travels the right way along one axis.

    A whole step of a die looks the same either way, so only an offset within the die settles an axis.
    """

    axis: int  # 0 for x, 1 for y
    was_asked: bool = False
    is_settled: bool = False

    def is_due_at(self, landing: Landing) -> bool:
        """Whether a wrong sign of travel could first show at this site."""
        if self.is_settled:
            return False
        if self._shows_within_die(landing):
            return True
        travel = (landing.site.x, landing.site.y)[self.axis]
        return travel != 0 and not self.was_asked

    def confirm_at(self, landing: Landing) -> None:
        self.was_asked = True
        self.is_settled = self._shows_within_die(landing)

    def _shows_within_die(self, landing: Landing) -> bool:
        return abs(landing.structure.position[self.axis]) >= _VISIBLE_OFFSET


class Approach:
    """Knows how the bench is set up just now, and changes only what the next landing needs."""

    def __init__(self, *, plan: Plan, bench: Bench, chuck: Chuck, thermostat: Thermostat, control: Control) -> None:
        self._plan = plan
        self._bench = bench
        self._chuck = chuck
        self._alignment = chuck.alignment
        self._thermostat = thermostat
        self._control = control
        self.mounted: Probes | None = None
        self.contacts = 0  # since the probes were cleaned
        self._cabled: _Cabling | None = None
        self._configured: tuple[_Cabling, str] | None = None  # with the type of probe
        self._celsius: float | None = None
        self._is_soaked = False
        self._left_at_c: float | None = None  # of a chuck that is hot or cold, though the plan sets no temperature
        self._has_read_temperature = False
        self._is_left_down = False  # of a manual prober, after a landing was broken off
        self._doubt = ""  # why the alignment must be confirmed again
        self._seen_holders = {0}  # over which the operator has seen the probes arrive
        self._sign_checks = [] if plan.prober.is_manual else [_SignCheck(axis=0), _SignCheck(axis=1)]

    def ask(self, prompt: Prompt) -> Answer:
        """Ask the operator, and separate afterwards."""
        answer = self._control.ask(prompt)
        self._chuck.take_back()
        return answer

    def pause_if_asked(self) -> bool:
        """Wait out a pause, and separate afterwards. True if there was one."""
        was_paused = self._control.wait_while_paused()
        if was_paused:
            self._chuck.take_back()
        return was_paused

    def lift_by_hand(self) -> None:
        """Have the probes of a manual prober lifted, unless that is the last thing that the operator did."""
        if self._chuck.is_manual and not self._control.was_lifted_by_hand:
            self.ask(prompts.lift_by_hand())

    def break_off(self) -> None:
        """Lift after a landing that has gone wrong. By hand, that is asked for once the instrument is set up anew."""
        self._is_left_down = self._is_left_down or (self._chuck.is_manual and self._chuck.whereabouts().in_contact)
        self.distrust_settings()
        with suppress(NotSetUp):  # which is then put to the operator
            self._chuck.lift()

    def doubt_alignment(self, reason: str) -> None:
        """Have the operator confirm the alignment again before the next move, and say why."""
        self._alignment.revoke()
        self._doubt = reason

    def distrust_settings(self) -> None:
        """Have the instrument set up anew before the next landing."""
        self._configured = None

    def prepare(self, landing: Landing) -> None:
        """Get the cables, the instrument, the probes and the temperature ready: everything but the move."""
        cabling = _Cabling(landing.condition.band, landing.condition.capture)
        kind = landing.probes.kind
        celsius = landing.condition.temperature_c
        if cabling != self._cabled:
            self._alignment.revoke()
            if cabling.band or cabling.capture:
                self._hand_over_vna(landing)
                self.ask(prompts.connect(self._plan, landing))
            self._cabled = cabling
            self.mounted = None
        if self._configured != (cabling, kind):  # before the probes are mounted, so a refused setting costs no work
            self._bench.configure(self._plan, landing)
            self._configured = (cabling, kind)
        needs_other_probes = self.mounted is None or self.mounted.kind != kind
        if needs_other_probes:
            self.mounted = None
            self._alignment.revoke()
            self._seen_holders = {0}
            self.ask(prompts.mount_probes(self._plan, landing))
            self.mounted = landing.probes
        if celsius != self._celsius and self._plan.temperature and self._plan.temperature.realign:
            self._alignment.revoke()
        self._reach_temperature(celsius)
        if not (self._alignment.is_confirmed(0) or self._alignment.is_confirmed(landing.site.holder)):
            self._confirm_alignment(landing)

    def go_to(self, landing: Landing) -> None:
        """Move to the site, and ask what is due there. Ends with the probes over the site, separated."""
        site = landing.site
        self.pause_if_asked()  # as during a soak: whoever asked may have their hands on the probes
        if self._is_left_down:
            self.lift_by_hand()
            self._is_left_down = False
        clean_every = self._plan.run.clean_every
        if clean_every and self.contacts >= clean_every:
            self.ask(prompts.clean_probes(self.contacts))
            self.contacts = 0
        if not self._chuck.is_manual and not self._alignment.is_confirmed(site.holder):
            if site.holder:
                self.ask(prompts.confirm_substrate(site.holder))
                self._chuck.confirm(site.holder)
            else:
                self._confirm_alignment(landing)
        self._move(landing)

        if self.mounted != landing.probes:
            self.ask(prompts.set_span(self._plan, landing))
            self.mounted = landing.probes
            self._move(landing)  # in case the operator drove the chuck to look
        sign_checks = [check for check in self._sign_checks if check.is_due_at(landing)]
        is_new_substrate = not self._chuck.is_manual and site.holder not in self._seen_holders
        if sign_checks or is_new_substrate:
            self.ask(prompts.confirm_position(landing))
            for check in sign_checks:
                check.confirm_at(landing)
            self._seen_holders.add(site.holder)
            self._move(landing)
        if self.pause_if_asked():
            self._move(landing)

    def chuck_reading(self) -> dict[str, float]:
        """The chuck's temperature, for a sweep's readings. Empty unless the run sets it, or found it hot or cold."""
        if self._plan.prober.is_manual or (self._celsius is None and self._left_at_c is None):
            return {}
        return {"chuck_c": self._thermostat.read()}

    def temperature_fault(self, readings: Mapping[str, Any]) -> str:
        """How the chuck's temperature in these readings is wrong, or nothing. After a fault it must soak again."""
        found = readings.get("chuck_c")
        table = self._plan.temperature
        if found is None or table is None or self._celsius is None:
            return ""
        if abs(found - self._celsius) <= table.tolerance:
            return ""
        self._is_soaked = False
        return f"the chuck was at {found:.1f} C, not {self._celsius:g} C"

    def _reach_temperature(self, celsius: float | None) -> None:
        table = self._plan.temperature
        if celsius is None or table is None:
            return
        if celsius == self._celsius:
            fault = self.temperature_fault(self.chuck_reading())
            if self._is_soaked and not fault:
                return
        self._is_soaked = False
        change_k = 0.0
        if self._plan.prober.is_manual:
            self.ask(prompts.set_temperature(celsius, table.soak))
        else:
            change_k = self._thermostat.settle(celsius, table)
            self._chuck.lift()
        self._celsius = celsius
        self._is_soaked = True
        if self._control.was_pause_asked:  # then a change is the operator's, and not the prober's
            self.pause_if_asked()
            self._alignment.revoke()
        self._control.check()
        with self._chuck.lock:
            self._alignment.allow_for_temperature(change_k)

    def _hand_over_vna(self, landing: Landing) -> None:
        """Let the operator set the VNA up for extenders, or back. Its own power may be high, so lift first."""
        if landing.vna_pass and changes_mode(self._plan, self._plan.needs.vna_of[landing.condition.band]):
            self.lift_by_hand()
            self._chuck.lift()
            self._bench.hand_over(landing)

    def _confirm_alignment(self, landing: Landing) -> None:
        if self._plan.temperature is None and not self._has_read_temperature:
            self._has_read_temperature = True
            self._left_at_c = self._thermostat.unless_at_room_temperature()
            if self._left_at_c is not None:
                text = f"the chuck is at {self._left_at_c:.0f} C, though the plan sets no temperature"
                self._control.emit(Notice(text, is_warning=True))
        self.ask(prompts.confirm_alignment(self._plan, landing, doubt=self._doubt, left_at_c=self._left_at_c))
        self._doubt = ""
        self._chuck.confirm(holder=0)

    def _move(self, landing: Landing) -> None:
        self._chuck.move(landing.site, self._growth(landing.condition.temperature_c))

    def _growth(self, celsius: float | None) -> float | None:
        """The share by which the wafer has expanded, or None if only the prober can know."""
        table = self._plan.temperature
        if table is None or celsius is None:
            return 0.0 if self._left_at_c is None else None
        return table.growth(celsius) if table.expansion else None
