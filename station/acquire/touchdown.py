"""What happens over one site: land, measure, judge the contact, store, lift."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

from drivers.errors import InstrumentError
from station.acquire import checks
from station.acquire.alignment import Disturbed
from station.acquire.approach import Approach
from station.acquire.chuck import Chuck
from station.acquire.control import Control, Halted
from station.acquire.events import Notice
from station.acquire.hook import Hook
from station.acquire.instruments import Bench
from station.acquire.ledger import RunLedger
from station.plans.fields import THRU_PARTNERS
from station.plans.places import Place
from station.plans.plan import Plan
from station.plans.procedure import ContactTable
from station.plans.schedule import Landing
from station.store.contents import Purpose, Samples, Sweep, now

AIR = "(air)"  # the structure of a sweep with the probes up
# The settings that a run may leave to the operator, and that are part of the error boxes.
_SOURCE_SETTINGS = (
    "attenuator_",
    "source_range_",
    "source_calibration_",
    "power_",
    "module_power_",
    "frequency_offset",
)
_UNNUMBERED = 0  # the ledger numbers a sweep as it stores it


@dataclass(frozen=True)
class Outcome:
    """How a visit to a site ended."""

    status: Literal["measured", "skipped", "rejected"]
    sweep: Sweep | None = None  # the last one stored


class Touchdown:
    """Takes every sweep and capture of a run. It is the only place where the probes are landed."""

    def __init__(
        self,
        *,
        plan: Plan,
        bench: Bench,
        chuck: Chuck,
        approach: Approach,
        hook: Hook,
        ledger: RunLedger,
        control: Control,
    ) -> None:
        self._plan = plan
        self._bench = bench
        self._chuck = chuck
        self._approach = approach
        self._hook = hook
        self._ledger = ledger
        self._control = control

    def visit(self, landing: Landing, purpose: Purpose = "structure") -> Outcome:
        """Go to a site and measure it in each of its states, landing again after a bad contact.

        It starts and ends separated. Every attempt is stored, unless the chuck moved while it was measured.
        """
        relandings_left = self._plan.contact.relandings if self._plan.contact else 0
        outcome = Outcome("skipped")
        places = self._ledger.missing(landing) if purpose == "structure" else landing.places
        while places:
            self._approach.go_to(landing)
            if not self._land(landing):
                break
            while places:
                sweep = self._measure(landing, places[0], purpose)
                if sweep.rejected:
                    break
                places = places[1:]
            outcome = Outcome("rejected" if sweep.rejected else "measured", sweep)

            lands_again = False
            if sweep.rejected:
                text = f"{landing.site.label}: {sweep.rejected}"
                if relandings_left:
                    lands_again = True
                    relandings_left -= 1
                    text += "; landing again"
                self._control.emit(Notice(text, is_warning=True))

            self._hook.idle()
            if self._chuck.prober.wants_repeat():
                places = places or landing.places
            elif not lands_again:
                places = []
            self._chuck.lift()
        return outcome

    def in_air(self, landing: Landing) -> Sweep:
        """Sweep with the probes up. It is not stored yet."""
        self._approach.lift_by_hand()
        with self._chuck.in_the_air():
            sweep = self.sweep_as_it_is(landing)
        if checks.transmits(sweep.s):
            raise Disturbed("the probes transmit where they should be in the air, so they seem to touch something")
        return sweep

    def sweep_as_it_is(self, landing: Landing) -> Sweep:
        """Sweep with the probes where they are, and label it as a sweep in the air. It is not stored yet."""
        found = self._bench.vna(landing).measure(self._control.stopping)
        return Sweep(
            number=_UNNUMBERED,
            die=landing.die,
            structure=AIR,
            time=now(),
            f_hz=found.f_hz,
            s=found.s,
            settings=found.settings,
            condition=replace(landing.condition, repeat=1),
            purpose="air",
        )

    def require_safe_power(self, landing: Landing) -> None:
        """Raise if the VNA's level is above the limit of the band or of the structure.

        The plan keeps within its limits, but the level may have been turned up at the panel since.
        """
        band_limit = self._plan.band(landing.condition.band).vna.power_limit
        limits = [limit for limit in (band_limit, landing.structure.power_limit) if limit is not None]
        if not limits:
            return
        level = self._bench.vna(landing).power_dbm()
        if not level <= min(limits):  # written so that NaN is refused too
            raise InstrumentError(f"the VNA is set to {level:g} dBm, above the limit of {min(limits):g} dBm")

    def require_state_of_standards(self, landing: Landing, settings: Mapping[str, Any]) -> None:
        """Halt if the VNA is not as it was for the standards, as when an attenuator was changed since."""
        assert landing.vna_pass
        then = self._ledger.passes[landing.vna_pass].settings
        if then and "taken_off" not in then and settings.get("taken_off"):
            raise Halted(
                f"the standards are from a version that left the VNA's {', '.join(settings['taken_off'])} in its data,"
                " which this one takes off; start a new run with new standards"
            )
        for key, value in settings.items():
            if key.startswith(_SOURCE_SETTINGS) and key in then and then[key] != value:
                raise Halted(
                    f"the VNA's {key} is {value}, but was {then[key]} when the standards were measured;"
                    " set it back, or start a new run with new standards"
                )

    def _land(self, landing: Landing) -> bool:
        """Land with the bias off and at a safe power. False if the operator of a manual prober skips the site."""
        self._hook.idle()
        if landing.vna_pass:
            self.require_safe_power(landing)
        landed = self._chuck.land(landing.site)
        if landed:
            self._approach.contacts += 1
        return landed

    def _measure(self, landing: Landing, place: Place, purpose: Purpose) -> Sweep:
        """Set the place's state, measure it, judge it and store it."""
        self._control.check()
        with self._chuck.in_contact(on_stray=self._hook.idle):  # whoever moved the chuck may land it again
            remarks = self._hook.step(place)
            sweep = self._sweep(landing, place) if landing.vna_pass else self._capture(place)
        judged = self._judge(landing, sweep)
        readings = {**sweep.readings, **remarks, **judged.readings, **self._approach.chuck_reading()}
        temperature_fault = self._approach.temperature_fault(readings)
        rejected = temperature_fault or judged.fault
        sweep = self._ledger.store(replace(sweep, purpose=purpose, rejected=rejected, readings=readings))
        if temperature_fault:  # no fault of the contact: the sequencer lifts, and waits for the chuck
            raise InstrumentError(f"{landing.site.label}: {temperature_fault}")
        return sweep

    def _sweep(self, landing: Landing, place: Place) -> Sweep:
        vna = self._bench.vna(landing)
        self.require_safe_power(landing)  # again, as a landing by hand or the last state may have taken long
        found = vna.measure(self._control.stopping)
        self.require_state_of_standards(landing, found.settings)
        switch_terms = None
        if self._carries_switch_terms(landing, place):
            switch_terms = vna.measure_switch_terms(THRU_PARTNERS[landing.structure.ports], self._control.stopping)
        return Sweep(
            number=_UNNUMBERED,
            die=place.die,
            structure=place.structure,
            time=now(),
            f_hz=found.f_hz,
            s=found.s,
            settings=found.settings,
            switch_terms=switch_terms,
            condition=place.condition,
        )

    def _carries_switch_terms(self, landing: Landing, place: Place) -> bool:
        """Whether this is the thru of a calibration on raw data, on which the switch terms are measured.

        That is done also for a method that needs none, so that a recipe can try one that does.
        """
        first_tier = self._plan.calibrations[landing.probes.kind].chain.tiers[0]
        return first_tier.method.raw and any(use.name == place.structure for use in first_tier.having("thru"))

    def _capture(self, place: Place) -> Sweep:
        assert self._bench.dca is not None
        trace = self._bench.dca.capture(self._control.stopping)
        return Sweep(
            number=_UNNUMBERED,
            die=place.die,
            structure=place.structure,
            time=now(),
            settings=trace.settings,
            waveform=Samples(trace.volts, trace.start_s, trace.interval_s),
            condition=place.condition,
            readings={"eye": dict(trace.eye)} if trace.eye else {},
        )

    def _judge(self, landing: Landing, sweep: Sweep) -> checks.Judgement:
        """Judge the contact, as far as the plan asks for that and the sweep allows it."""
        if not landing.structure.contact_check:
            return checks.Judgement({})
        table = self._plan.contact
        air = self._ledger.passes[landing.vna_pass].air if landing.vna_pass else None
        if table and air:
            return checks.judge_contact(sweep, air.s, landing.structure, table)
        if air and self._control.guided and landing.is_standard:
            advice = checks.judge_contact(sweep, air.s, landing.structure, ContactTable())  # the operator decides
            return checks.Judgement({**advice.readings, checks.ADVICE: advice.fault})
        if table and sweep.waveform and self._plan.capture(landing.condition.capture).kind == "pattern":
            return checks.judge_pattern(sweep.waveform, table)
        return checks.Judgement({})
