"""What an earlier user may have left on an analyser, and what a run does about it.

Whatever alters the data or the power is made neutral, and later put back. What is the operator's to choose, such as
an attenuator, is kept and must not change. What the instrument does not answer for is named as unchecked.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from drivers.transport.settings import Setting, Value
from drivers.vna.dialect import Dialect
from drivers.vna.interface import SweepSetup

_AS_SET = 'write power = "as set" in the plan'


class Wanted(NamedTuple):
    """The settings of a sweep, beside those of its receivers and frequencies."""

    power: list[Setting]  # the levels and their shaping; none if the power is left as set
    processing: list[Setting]
    sweeping: list[Setting]  # with those that silence other channels


class Leftovers:
    """The state of one analyser outside the sweep itself. Only `wanted` and `power_dbm` may change anything."""

    def __init__(self, vna: Dialect) -> None:
        self._vna = vna
        self._panel = vna.panel
        self._first_kept: dict[SweepSetup, dict[str, Value]] = {}  # by query

    @property
    def is_converting(self) -> bool:
        """Whether its ports are set up to drive extenders or a mixer."""
        conversion = self._conversion()
        return any(not each.agrees(value) for each, value in zip(conversion, self._panel.read(conversion), strict=True))

    def objections(self, setup: SweepSetup) -> list[str]:
        if setup.power_dbm is None or not self.is_converting:
            return []
        return [
            "is in a frequency offset mode, as for extenders, so its ports may be their RF and LO drive, which the"
            f" plan's power would change; {_AS_SET}, or switch that mode off"
        ]

    def wanted(self, setup: SweepSetup) -> Wanted:
        vna = self._vna
        power = []
        if setup.power_dbm is not None:
            power = [*vna.level_settings(setup, float(setup.power_dbm)), *self._panel.offered(vna.shaping_settings())]
        sweeping = self._panel.offered(vna.sweeping_settings(setup, is_converting=self.is_converting))
        processing = self._panel.offered(vna.processing_settings(setup))
        return Wanted(power, processing, sweeping=[*self.silencing(), *sweeping])

    def silencing(self) -> list[Setting]:
        """The settings that silence the other channels that there are just now."""
        listed = self._channels()
        return self._vna.silence_channels(str(listed[0].value)) if listed else []

    def kept(self, setup: SweepSetup) -> list[Setting]:
        """The settings that are only watched, with their present values. Raises if one has changed during the run."""
        settings = [*self._conversion(), *self._panel.offered(self._vna.kept_settings(setup))]
        if setup.power_dbm is None:
            settings += self._power_settings(setup)
        now = self._panel.as_they_are(settings)
        first = self._first_kept.setdefault(setup, {each.query: each.value for each in now})
        for each in now:
            then = first.get(each.query, each.value)
            if not each.agrees(then):
                raise self._vna.link.fault(
                    f"{each.key} is now {each.value}, but was {then} when the run began, so the sweeps before and"
                    " after would not match; set it back at the panel"
                )
        return [*now, *self._channels()]

    def power_dbm(self, setup: SweepSetup, rows: Iterable[Setting] = ()) -> float:
        """The most that any port puts out in this channel. `rows` are the levels in a table of segments."""
        link = self._vna.link
        if self.is_converting:
            raise link.fault(
                "is in a frequency offset mode, as for extenders, so it cannot tell the power at the probes, and no"
                " power_limit can be held; take the limit out of the plan, and limit the power at the extenders"
            )
        now = self._panel.as_they_are([*self._power_settings(setup), *rows])
        values = {each.key: each.value for each in now}
        levels = [value for key, value in values.items() if key.endswith("_dbm")]
        for each in now:
            if each.kind == "source calibration" and each.value != 0:
                raise link.fault(
                    f"{each.key} is on, so it cannot tell what the port puts out, and no power_limit can be held;"
                    " switch that off, or take the limit out of the plan"
                )
        try:
            level_dbm = max(map(float, levels))
            return level_dbm + max(self._vna.added_db(setup, port, level_dbm, values) for port in self._vna.every_port)
        except ValueError:
            raise link.fault(f"gives its power as {values}, which are not all numbers") from None

    def cautions(self, setup: SweepSetup) -> list[str]:
        """What the operator should know, though the sweep can be made."""
        vna = self._vna
        cautions = []
        is_converting = self.is_converting
        if is_converting:
            cautions.append("is in a frequency offset mode, which is left on; its range and its power are not checked")
        if setup.corrected:  # then the operator may have meant them
            cautions += _switched_off(self._left_on(vna.processing_settings(setup)))
        if setup.power_dbm is not None:
            cautions += _switched_off(self._left_on(vna.shaping_settings()), f"; to keep that, {_AS_SET}")
        for each in self._panel.as_they_are(self._panel.offered(vna.kept_settings(setup))):
            if each.key.startswith("attenuator") and each.value != 0:
                cautions.append(f"{each.key} is {each.value}, which is left so; the port puts out that much less")
        self._panel.offered(vna.processing_settings(setup))
        self._panel.offered(vna.sweeping_settings(setup, is_converting=is_converting))
        shaping = vna.shaping_settings()
        if len(self._panel.offered(shaping)) < len(shaping):
            cautions.append(
                "does not tell all that adds to its level, so a power_limit holds only if none of that is on"
            )
        self._channels()
        return cautions

    def account(self, setup: SweepSetup) -> dict[str, list[str]]:
        """For a sweep's settings: the processing that was taken off, and that which raw data may hold all the same."""
        taken_off = set()
        may_include = set()
        for each in self._vna.processing_settings(setup):
            found = self._panel.found.get(each.query)
            if found and not each.agrees(found.value):
                taken_off.add(each.kind)
            if not (found or setup.corrected or self._vna.gives_raw_data()):  # corrected data is judged by itself
                may_include.add(each.kind)
        return {"taken_off": sorted(taken_off), "may_include": sorted(may_include)}

    def _left_on(self, settings: list[Setting]) -> dict[str, Value]:
        """The operator's values of those that were not neutral, by key."""
        offered = self._panel.offered(settings)
        left_on = {}
        for neutral, now in zip(offered, self._panel.as_they_are(offered), strict=True):
            value = self._panel.found.get(now.query, now).value
            if not neutral.agrees(value):
                left_on[neutral.key] = value
        return left_on

    def _power_settings(self, setup: SweepSetup) -> list[Setting]:
        return [*self._vna.level_settings(setup, 0.0), *self._panel.offered(self._vna.shaping_settings())]

    def _conversion(self) -> list[Setting]:
        return self._panel.offered([self._vna.CONVERSION] if self._vna.CONVERSION else [])

    def _channels(self) -> list[Setting]:
        """The list of channels as it is just now, if the instrument gives one."""
        listing = self._vna.channel_list()
        if listing is None:
            return []
        return self._panel.as_they_are(self._panel.offered([replace(listing, value="")]))


def _switched_off(left_on: Mapping[str, Value], advice: str = "") -> list[str]:
    if not left_on:
        return []
    named = ", ".join(f"{key} = {value}" for key, value in left_on.items())
    return [f"was left with {named}, which the run takes off and then puts back{advice}"]
