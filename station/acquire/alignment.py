"""What the operator has vouched for on a prober, and whether its own readings still bear that out."""

import math
from dataclasses import dataclass, field

from drivers.errors import InstrumentError
from drivers.prober.interface import Site, Whereabouts
from drivers.prober.motorised import MotorisedProber

_SAME_HEIGHT_UM = 10.0  # of a contact height, which a prober may trim by itself
_SAME_HOME_UM = 50.0  # as judged from two places
_SAME_PLACE_UM = 10.0
_MOST_STRETCH = 2e-3  # of the coordinates from home, against those from the machine's zero
_PARKED_BELOW_UM = 50.0  # below separation
# How far a prober may correct a contact height or a home by itself for a new temperature.
_THERMAL_BASE_UM = 50.0
_THERMAL_UM_PER_K = 2.0


class Disturbed(InstrumentError):
    """The bench is no longer as the operator confirmed it, so the run must ask again. Its text says what changed."""


@dataclass(frozen=True)
class _Fix:
    """One place of the chuck in um, from home and from the machine's zero."""

    from_home: tuple[float, float]
    from_zero: tuple[float, float]

    def has_home_of(self, other: "_Fix", leeway_um: float) -> bool:
        """Whether the two are as far apart in either frame. That holds however the frames are turned or mirrored."""
        by_home = math.dist(self.from_home, other.from_home)
        by_zero = math.dist(self.from_zero, other.from_zero)
        return abs(by_home - by_zero) <= _SAME_HOME_UM + leeway_um + _MOST_STRETCH * by_zero


@dataclass(frozen=True)
class _Landmark:
    """The last site that the chuck was sent to, and where that turned out to be from the machine's zero, in um."""

    site: Site
    from_zero: tuple[float, float]


@dataclass
class _Confirmed:
    """One holder as it was when the operator confirmed it, or when it was first seen after that."""

    contact_um: float | None = None
    may_change_um: float = _SAME_HEIGHT_UM
    fixes: list[_Fix] = field(default_factory=list)  # the first and the latest
    landmark: _Landmark | None = None
    home_may_shift_um: float = 0.0  # for a new temperature, until the chuck is next on this holder
    is_home_in_doubt: bool = False  # the operator has had the bench since the landmark was set


class Alignment:
    """The holders whose home and contact height are confirmed for the probes that are mounted.

    Without a `prober` whose heights can be read, a confirmation lasts until it is revoked.
    """

    def __init__(self, prober: MotorisedProber | None, *, needs_vacuum: bool) -> None:
        self._prober = prober
        self._needs_vacuum = needs_vacuum
        self._confirmed: dict[int, _Confirmed] = {}
        self.may_be_parked = False  # with the operator's knowledge, or by the prober's own doing

    def is_confirmed(self, holder: int) -> bool:
        return holder in self._confirmed

    def confirm(self, holder: int) -> None:
        """The operator has just vouched for this holder, with the probes as they are now."""
        self.may_be_parked = self.lowered_um() > 0
        if self.may_be_parked:  # the probes may have been changed since any other holder was confirmed
            self.revoke()
        self._confirmed[holder] = _Confirmed()
        self.require(holder)
        if self._prober and not self.may_be_parked:  # a parked chuck may be where it cannot go at separation
            found = self._prober.whereabouts()
            if found.holder == holder:
                self.note_arrival(holder, found)

    def revoke(self) -> None:
        """Forget every confirmation: the probes are to be changed, or may have been."""
        self._confirmed.clear()

    def note_operator(self) -> None:
        """The operator has had the bench, at a prompt or in a pause. Forget what a change would not show in."""
        self.may_be_parked = False
        if self._prober is None:
            return
        for holder, confirmed in list(self._confirmed.items()):
            confirmed.is_home_in_doubt = True
            is_height_hidden = holder == 0 and self._prober.read_wafer_heights() is None
            is_home_unknown = not confirmed.fixes or confirmed.home_may_shift_um > 0  # until the chuck has been there
            if is_height_hidden or is_home_unknown:
                del self._confirmed[holder]

    def note_arrival(self, holder: int, arrived: Whereabouts) -> None:
        """The chuck is at this place on this holder, which is the landmark from now on."""
        if self._prober is None:
            return
        confirmed = self._confirmed[holder]
        if confirmed.home_may_shift_um:  # it has been checked with that leeway, and now holds as it is
            confirmed.home_may_shift_um = 0.0
            confirmed.fixes.clear()
        if not confirmed.fixes:
            self.require(holder)
        site = Site(arrived.x, arrived.y, "the last site", holder)
        confirmed.landmark = _Landmark(site, self._prober.read_xy_from_zero(holder))
        confirmed.is_home_in_doubt = False

    def require_home_by_landmark(self, holder: int) -> None:
        """After the operator has had the bench, go back to the last site: a new home would put that elsewhere."""
        prober = self._prober
        confirmed = self._confirmed[holder]
        landmark = confirmed.landmark
        if prober is None or landmark is None or not confirmed.is_home_in_doubt:
            return
        found = prober.whereabouts()
        off_um = 1e6 * math.dist((found.x, found.y), (landmark.site.x, landmark.site.y))
        if found.holder != holder or off_um > _SAME_PLACE_UM / 2:
            prober.move(landmark.site)
        if (
            math.dist(prober.read_xy_from_zero(holder), landmark.from_zero)
            > _SAME_PLACE_UM + confirmed.home_may_shift_um
        ):
            raise self.disturbed("home has been set anew")

    def allow_for_temperature(self, change_k: float) -> None:
        """The prober may have corrected its home and its contact heights by itself, for a new temperature."""
        allowance_um = _THERMAL_BASE_UM + _THERMAL_UM_PER_K * abs(change_k)
        for confirmed in self._confirmed.values():
            confirmed.may_change_um = allowance_um
            confirmed.home_may_shift_um = allowance_um  # a thermal scale moves even a substrate's coordinates
            confirmed.is_home_in_doubt = True

        # All is settled at once, or the allowance would cover a later slip.
        self.require_all()
        self.settle_homes()

    def settle_homes(self) -> None:
        """Clear up any doubt about a home now, by going to its landmark. Call it after `require_all`."""
        if self._prober is None:
            return
        for holder, confirmed in self._confirmed.items():
            if not confirmed.is_home_in_doubt:
                continue
            self.require_home_by_landmark(holder)
            found = self._prober.whereabouts()
            if found.holder == holder:
                self.may_be_parked = self.lowered_um() > 0  # as it was, or as a change of holder has left it
                self.note_arrival(holder, found)

    def require_all(self) -> None:
        """Raise Disturbed unless every holder that is confirmed still is as it was."""
        for holder in list(self._confirmed):
            self.require(holder)

    def require(self, holder: int) -> None:
        """Raise Disturbed unless the chuck may go to this holder, and land on it."""
        if holder not in self._confirmed:
            raise self.disturbed("the contact height has not been confirmed")
        prober = self._prober
        if prober is None:
            return
        present = prober.read_holder() or 0
        for each in {present, holder}.intersection(self._confirmed):
            heights = prober.read_heights(each) if each or not present else prober.read_wafer_heights()
            if heights and heights.contact is not None:  # the driver refuses to move without one
                self._require_contact_height(self._confirmed[each], heights.contact)
        if not self.may_be_parked:
            lowered_um = self.lowered_um()
            if lowered_um:
                raise self.disturbed(f"the chuck was lowered by {lowered_um:.0f} um")
        if present in self._confirmed:
            self._require_home(
                self._confirmed[present], _Fix(prober.read_xy(present), prober.read_xy_from_zero(present))
            )
        self.require_vacuum(holder)

    def require_vacuum(self, holder: int) -> None:
        if self._prober and self._needs_vacuum and self._prober.read_vacuum(holder) is False:
            where = f" of auxiliary chuck {holder}" if holder else ""
            raise self.disturbed(f"the vacuum{where} is off")

    def lowered_um(self) -> float:
        """How far below its separation the chuck is parked, or 0 if it is not."""
        prober = self._prober
        if prober is None:
            return 0.0
        heights = prober.read_heights(prober.read_holder() or 0)
        if heights.contact is None:
            return 0.0
        below_um = heights.contact - heights.separation - prober.read_z()
        return below_um if below_um > _PARKED_BELOW_UM + heights.leeway else 0.0

    def disturbed(self, reason: str) -> Disturbed:
        """An error to raise. From now on, nothing is confirmed."""
        self.revoke()
        return Disturbed(reason)

    def _require_contact_height(self, confirmed: _Confirmed, contact_um: float) -> None:
        if confirmed.contact_um is None:
            confirmed.contact_um = contact_um
        if abs(contact_um - confirmed.contact_um) > confirmed.may_change_um:
            raise self.disturbed(
                f"the contact height has changed from {confirmed.contact_um:.0f} to {contact_um:.0f} um"
            )
        if confirmed.may_change_um > _SAME_HEIGHT_UM:  # this is the height for the new temperature
            confirmed.contact_um = contact_um
            confirmed.may_change_um = _SAME_HEIGHT_UM

    def _require_home(self, confirmed: _Confirmed, now: _Fix) -> None:
        if not all(now.has_home_of(earlier, confirmed.home_may_shift_um) for earlier in confirmed.fixes):
            raise self.disturbed("home has been set anew")
        confirmed.fixes[1:] = [now]
