"""The prober as a run may use it: upwards only on the operator's word, and watched while it should stand still."""

import math
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from drivers.errors import InstrumentError
from drivers.prober.heights import NO_VACUUM
from drivers.prober.interface import Prober, Site, Whereabouts
from drivers.prober.manual import ManualProber
from drivers.prober.motorised import MotorisedProber
from station.acquire.control import Control, Stopped
from station.plans.wafer import WaferTable

_STILL_WITHIN = 5e-6  # m
_SAME_HEIGHT_UM = 10.0  # of a contact height, which a prober may trim by itself
_PARKED_BELOW_UM = 50.0  # below separation
_WATCH_EVERY_S = 0.2


class Disturbed(InstrumentError):
    """The bench is no longer as the operator confirmed it, so the run must ask again. Its text says what changed."""


class Chuck:
    """The run's only way to the prober. Any thread may call `lift` and `abandon`.

    The chuck rises only in `move` and `land`, and only while the operator's confirmation holds. That ends when the
    chuck is found lowered, as for a change of probes, when the contact height changes, when the vacuum goes off, and
    when the chuck moves during a sweep. The first three need a driver that reads heights, as the built-in ones do.
    """

    def __init__(self, prober: Prober, control: Control, *, needs_vacuum: bool) -> None:
        self.prober = prober
        self.is_manual = isinstance(prober, ManualProber)
        self.lock = threading.RLock()  # held for every exchange with the prober
        self._motorised = prober if isinstance(prober, MotorisedProber) else None
        self._control = control
        self._needs_vacuum = needs_vacuum
        self._confirmed: set[int] = set()  # holders
        self._contact_um: dict[int, float] = {}  # as each holder's was confirmed
        self._may_be_parked = False  # with the operator's knowledge
        self._arrived: Whereabouts | None = None
        self._landed: Whereabouts | None = None
        self._was_told_to_land = False
        self._is_abandoned = False

    def is_confirmed(self, holder: int = 0) -> bool:
        return holder in self._confirmed

    def confirm(self, holder: int = 0) -> None:
        """The operator has just vouched for this holder's home and contact height, with the probes as they are now."""
        with self.lock:
            self._contact_um.pop(holder, None)
            self._may_be_parked = True
            self._confirmed.add(holder)
            self._require_undisturbed(holder)

    def revoke(self) -> None:
        """Forget every confirmation: the probes are to be changed, or may have been."""
        self._confirmed.clear()
        self._contact_um.clear()

    def set_temperature(self, celsius: float) -> None:
        """Set the chuck's temperature. The prober may lower the chuck for that, which puts nothing in doubt."""
        with self.lock:
            if self._confirmed:
                self._require_undisturbed(holder=0)
            self.prober.set_temperature(celsius)
            if self._lowered_um():
                self._may_be_parked = True

    def accept_contact_heights(self) -> None:
        """Take the contact heights as they now are: a prober may correct them by itself for a new temperature."""
        self._contact_um.clear()

    def whereabouts(self) -> Whereabouts:
        with self.lock:
            return self.prober.whereabouts()

    def lift(self) -> None:
        """Take the probes off the wafer, without ever raising the chuck.

        A plug-in may send a parked chuck up to its separation, so it is only told to if the probes may be down.
        """
        with self.lock:
            never_rises = self._motorised is not None or self.is_manual
            if never_rises or self._was_told_to_land or self.prober.whereabouts().in_contact:
                self.prober.separate()
            self._was_told_to_land = False
            self._landed = None

    def abandon(self) -> None:
        """Another thread is about to end the landing, so no sweep that is under way can count."""
        self._is_abandoned = True

    def move(self, site: Site, expansion: float = 0.0) -> None:
        """Bring the site under the probes, at separation. `expansion` is the share by which the wafer has grown."""
        with self.lock:
            if self.is_manual:
                self.prober.move(site)
                return
            self._require_confirmed(site.holder)
            if self._motorised is None:
                self.prober.separate()
            self.prober.move(self._grown(site, expansion))
            if self._motorised and self._may_be_parked:  # so that it shows if it is lowered again
                self._require_undisturbed(site.holder)
                self._motorised.rise_to_separation()
            self._may_be_parked = False
            self._arrived = self.prober.whereabouts()

    def land(self, site: Site) -> bool:
        """Land on the site last moved to. False if the operator of a manual prober skips it."""
        if self.is_manual:
            self._control.check()
            return self.prober.contact()
        with self.lock:
            self._require_confirmed(site.holder)
            self._was_told_to_land = True
            if not self.prober.contact():
                return False
            self._landed = self.prober.whereabouts()
            assert self._arrived is not None
            expected = replace(self._arrived, in_contact=True, z=None, landings=None)
            self._require_same(expected, self._landed, "as the probes landed")
            return True

    @contextmanager
    def in_contact(self) -> Iterator[None]:
        """Raise Disturbed after this block, unless the chuck has stayed just where it was landed."""
        if self.is_manual:
            yield
        else:
            if self._landed is None:  # another thread has lifted it
                raise Stopped
            with self._watching(self._landed):
                yield
        if self._is_abandoned:
            raise Stopped

    @contextmanager
    def in_the_air(self) -> Iterator[None]:
        """Raise Disturbed after this block, unless the probes have stayed off the wafer."""
        if self.is_manual:
            yield
            return
        self.lift()
        with self._watching(replace(self.whereabouts(), in_contact=False)):
            yield

    @contextmanager
    def _watching(self, expected: Whereabouts) -> Iterator[None]:
        """Look now and then during the block, since a chuck that goes and comes back may look unmoved after it."""
        done = threading.Event()
        strays: list[Whereabouts] = []

        def watch() -> None:
            while not strays and not done.wait(_WATCH_EVERY_S):
                with suppress(InstrumentError):  # the look after the block decides
                    found = self.whereabouts()
                    if _change(expected, found):
                        strays.append(found)

        watcher = threading.Thread(target=watch, name="chuck watch", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
        watcher.join()
        with self.lock:
            for found in (*strays, self.prober.whereabouts()):
                self._require_same(expected, found, "during a sweep, which was not stored")
            if expected.in_contact:
                self._require_vacuum(expected.holder or 0)

    def _grown(self, site: Site, expansion: float) -> Site:
        """The site on the expanded wafer. Substrates lie on chucks of their own, which are not heated."""
        if not expansion or site.holder:
            return site
        if self._motorised and self._motorised.allows_for_expansion():
            return site
        return replace(site, x=site.x * (1 + expansion), y=site.y * (1 + expansion), growth=expansion)

    def _require_confirmed(self, holder: int) -> None:
        self._control.check()
        if holder not in self._confirmed:
            raise self._disturbed("the contact height has not been confirmed")
        self._require_undisturbed(holder)

    def _require_undisturbed(self, holder: int) -> None:
        """Compare the heights with those that were confirmed, for a move to `holder` or a landing on it."""
        prober = self._motorised
        if prober is None:
            return
        present = prober.read_holder() or 0
        self._require_contact_height(present, prober.read_heights(present).contact)
        if holder not in (0, present):  # the wafer's own cannot be read from elsewhere on every prober
            self._require_contact_height(holder, prober.read_heights(holder).contact)
        if not self._may_be_parked:
            lowered_um = self._lowered_um()
            if lowered_um:
                raise self._disturbed(f"the chuck was lowered by {lowered_um:.0f} um")
        self._require_vacuum(holder)

    def _lowered_um(self) -> float:
        """How far below its separation the chuck is parked, or 0 if it is not."""
        prober = self._motorised
        if prober is None:
            return 0.0
        heights = prober.read_heights(prober.read_holder() or 0)
        if heights.contact is None:
            return 0.0
        below_um = heights.contact - heights.separation - prober.read_z()
        return below_um if below_um > _PARKED_BELOW_UM + heights.leeway else 0.0

    def _require_contact_height(self, holder: int, contact_um: float | None) -> None:
        if contact_um is None or holder not in self._confirmed:  # the driver refuses to move without one
            return
        confirmed_um = self._contact_um.setdefault(holder, contact_um)
        if abs(contact_um - confirmed_um) > _SAME_HEIGHT_UM:
            raise self._disturbed(f"the contact height has changed from {confirmed_um:.0f} to {contact_um:.0f} um")

    def _require_vacuum(self, holder: int) -> None:
        if self._motorised and self._needs_vacuum and self._motorised.read_vacuum(holder) is False:
            where = f" of auxiliary chuck {holder}" if holder else ""
            raise self._disturbed(f"the vacuum{where} is off")

    def _require_same(self, expected: Whereabouts, found: Whereabouts, when: str) -> None:
        change = _change(expected, found)
        if change:
            raise self._disturbed(f"{change} {when}")

    def _disturbed(self, reason: str) -> Disturbed:
        self.revoke()
        return Disturbed(reason)


def problems_for(wafer: WaferTable, problems: Iterable[str]) -> list[str]:
    """Those of a bench's problems that matter for this wafer. A prober cannot know that one needs no vacuum."""
    return [problem for problem in problems if wafer.vacuum or not problem.endswith(NO_VACUUM)]


def _change(expected: Whereabouts, found: Whereabouts) -> str:
    """How the chuck has left its place, or nothing. In the air, it may go anywhere but into contact."""
    if not expected.in_contact:
        has_landed = found.in_contact or found.landings != expected.landings
        return "the probes were landed" if has_landed else ""
    if found.holder != expected.holder:
        return "the chuck went to another holder"
    sideways = math.dist((found.x, found.y), (expected.x, expected.y))
    if sideways > _STILL_WITHIN:
        return f"the chuck moved {sideways * 1e6:.0f} um sideways"
    if not found.in_contact:
        return "the chuck left contact"
    if expected.z is not None and found.z is not None and abs(found.z - expected.z) > _STILL_WITHIN:
        return f"the chuck's height changed by {(found.z - expected.z) * 1e6:.0f} um"
    if expected.landings is not None and found.landings != expected.landings:
        return "the probes were lifted and landed again"
    return ""
