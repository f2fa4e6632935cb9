"""What happens over one site: land, measure, judge the contact, store, lift."""

from dataclasses import dataclass, replace
from typing import Literal

from drivers.errors import InstrumentError
from station.acquire import checks
from station.acquire.approach import Approach
from station.acquire.control import Control
from station.acquire.events import Notice
from station.acquire.hook import Hook
from station.acquire.instruments import Bench
from station.acquire.ledger import RunLedger
from station.plans.places import Place
from station.plans.plan import Plan
from station.plans.procedure import ContactTable
from station.plans.schedule import Landing
from station.store.contents import Purpose, Samples, Sweep, now

AIR = "(air)"  # the structure of a sweep with the probes up
_THRU_PARTNERS = {2: (1, 0), 4: (2, 3, 0, 1)}  # the index of the port at the other end of each thru


@dataclass(frozen=True)
class Outcome:
    status: Literal["measured", "skipped", "rejected"]
    sweep: Sweep | None = None  # the last one stored


class Touchdown:
    def __init__(self, plan: Plan, bench: Bench, approach: Approach, hook: Hook, ledger: RunLedger, control: Control):
        self._plan, self._bench, self._approach = plan, bench, approach
        self._hook, self._ledger, self._control = hook, ledger, control

    def visit(self, landing: Landing, purpose: Purpose = "structure") -> Outcome:
        """Starts and ends separated. Every attempt is stored."""
        relandings = self._plan.contact.relandings if self._plan.contact else 0
        outcome = Outcome("skipped")
        places = self._ledger.missing(landing) if purpose == "structure" else landing.places
        while places:
            self._approach.go_to(landing)
            if not self._land(landing):
                break
            while places and not (sweep := self._measure(landing, places[0], purpose)).rejected:
                places = places[1:]
            outcome = Outcome("rejected" if sweep.rejected else "measured", sweep)
            again = bool(sweep.rejected and relandings)
            if sweep.rejected:
                self._control.emit(Notice(f"{landing.site.label}: {sweep.rejected}{'; landing again' * again}", True))
                relandings -= again
            self._hook.idle()
            if self._bench.prober.wants_repeat():
                places = places or landing.places
            elif not again:
                places = []
            self._bench.prober.separate()
        return outcome

    def in_air(self, landing: Landing) -> Sweep:
        """Not yet stored."""
        found = self._bench.vna(landing).measure(self._control.stopping)
        condition = replace(landing.condition, repeat=1)
        return Sweep(
            0, landing.die, AIR, now(), found.f_hz, found.s, found.settings, condition=condition, purpose="air"
        )

    def _land(self, landing: Landing) -> bool:
        self._hook.idle()
        if landing.vna_pass:
            self.require_safe_power(landing)
        self._control.check()
        landed = self._bench.prober.contact()
        self._approach.contacts += landed
        return landed

    def require_safe_power(self, landing: Landing) -> None:
        """The plan keeps within its limits, but the level may have been turned up at the panel since."""
        limits = (self._plan.band(landing.condition.band).vna.power_limit, landing.structure.power_limit)
        if given := [limit for limit in limits if limit is not None]:
            level = self._bench.vna(landing).power_dbm()
            if not level <= min(given):
                raise InstrumentError(f"the VNA is set to {level:g} dBm, above the limit of {min(given):g} dBm")

    def _measure(self, landing: Landing, place: Place, purpose: Purpose) -> Sweep:
        self._control.check()
        remarks = self._hook.step(place)
        sweep = self._sweep(landing, place) if landing.vna_pass else self._capture(place)
        judged = self._judge(landing, sweep)
        readings = {**sweep.readings, **remarks, **judged.readings, **self._approach.chuck_reading()}
        strayed = self._approach.temperature_fault(readings)
        sweep = self._ledger.store(replace(sweep, purpose=purpose, rejected=strayed or judged.fault, readings=readings))
        if strayed:  # no fault of the contact: the sequencer lifts, and waits for the chuck
            raise InstrumentError(f"{landing.site.label}: {strayed}")
        return sweep

    def _sweep(self, landing: Landing, place: Place) -> Sweep:
        vna, cancel, switch_terms = self._bench.vna(landing), self._control.stopping, None
        found = vna.measure(cancel)
        # Also for a method that needs none, so that a recipe can try one that does.
        first = self._plan.calibrations[landing.probes.kind].chain.tiers[0]
        if first.method.raw and any(use.name == place.structure for use in first.having("thru")):
            switch_terms = vna.measure_switch_terms(_THRU_PARTNERS[landing.structure.ports], cancel)
        die, name, condition = place
        return Sweep(0, die, name, now(), found.f_hz, found.s, found.settings, switch_terms, condition=condition)

    def _capture(self, place: Place) -> Sweep:
        assert self._bench.dca is not None
        trace, (die, name, condition) = self._bench.dca.capture(self._control.stopping), place
        waveform = Samples(trace.volts, trace.start_s, trace.interval_s)
        readings = {"eye": dict(trace.eye)} if trace.eye else {}
        return Sweep(
            0, die, name, now(), settings=trace.settings, waveform=waveform, condition=condition, readings=readings
        )

    def _judge(self, landing: Landing, sweep: Sweep) -> checks.Judgement:
        table = self._plan.contact if landing.structure.contact_check else None
        air = self._ledger.passes[landing.vna_pass].air if landing.vna_pass else None
        if table and air:
            return checks.judge_contact(sweep, air.s, landing.structure, table)
        if air and self._control.guided and landing.is_standard and landing.structure.contact_check:
            advice = checks.judge_contact(sweep, air.s, landing.structure, ContactTable())  # the operator decides
            return checks.Judgement({**advice.readings, checks.ADVICE: advice.fault})
        if table and sweep.waveform and self._plan.capture(landing.condition.capture).kind == "pattern":
            return checks.judge_pattern(sweep.waveform, table)
        return checks.Judgement({})
