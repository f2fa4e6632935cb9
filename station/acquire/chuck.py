"""The prober as a run may use it: upwards only on the operator's word, and watched while it should stand still."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from drivers.errors import Cancelled, InstrumentError
from drivers.prober.heights import NO_VACUUM, NotSetUp
from drivers.prober.interface import Prober, Site, Whereabouts
from drivers.prober.manual import ManualProber
from drivers.prober.motorised import MotorisedProber
from station.acquire.alignment import Alignment
from station.acquire.control import Control, Stopped
from station.plans.wafer import WaferTable

_STILL_WITHIN = 5e-6  # m
_SAME_SCALE = 50e-6  # which makes 5 um in 100 mm
_WATCH_EVERY_S = 0.2


class Chuck:
    """The run's only way to the prober. Any thread may call `lift` and `abandon`.

    The chuck rises only in `move` and `land`, and only while the `alignment` holds.
    """

    def __init__(self, prober: Prober, control: Control, *, needs_vacuum: bool) -> None:
        self.prober = prober
        self.is_manual = isinstance(prober, ManualProber)
        self.motorised = prober if isinstance(prober, MotorisedProber) else None  # a built-in driver, which reads more
        self.lock = threading.RLock()  # held for every exchange with the prober
        self.alignment = Alignment(self.motorised, needs_vacuum=needs_vacuum)
        self._control = control
        self._arrived: Whereabouts | None = None
        self._landed: Whereabouts | None = None
        self._was_told_to_land = False
        self._abandoned = threading.Event()

    def confirm(self, holder: int) -> None:
        """The operator has just vouched for this holder's home and contact height."""
        with self.lock:
            self.alignment.confirm(holder)

    def take_back(self) -> None:
        """Lift after a prompt or a pause, in which the operator may have done anything.

        Without a contact height that cannot be done. Nothing moves then either, and the height is asked for.
        """
        with self.lock:
            self.alignment.note_operator()
            with suppress(NotSetUp):
                self.lift()

    def set_temperature(self, celsius: float) -> None:
        """Set the chuck's temperature. The prober may lower the chuck for that, which puts nothing in doubt."""
        with self.lock:
            self.alignment.require_all()  # so that a chuck which is parked afterwards is so with good reason
            self.alignment.settle_homes()  # so that no slip passes for the prober's own correction
            self.prober.set_temperature(celsius)
            self.alignment.may_be_parked = self.alignment.lowered_um() > 0

    def whereabouts(self) -> Whereabouts:
        with self.lock:
            return self.prober.whereabouts()

    def lift(self) -> None:
        """Take the probes off the wafer, without ever raising the chuck.

        A plug-in may send a parked chuck up to its separation, so it is only told to if the probes may be down.
        """
        with self.lock:
            never_rises = self.motorised is not None or self.is_manual
            if never_rises or self._was_told_to_land or self.prober.whereabouts().in_contact:
                self.prober.separate()
            self._was_told_to_land = False
            self._landed = None

    def abandon(self) -> None:
        """Another thread is about to end the landing, so no sweep that is under way can count."""
        self._abandoned.set()

    def move(self, site: Site, growth: float | None = None) -> None:
        """Bring the site under the probes, at separation.

        `growth` is the share by which the wafer has expanded. With None, that is left to the prober.
        """
        with self.lock:
            if self.is_manual:
                self.prober.move(site)
                return
            self._control.check()
            self.alignment.require(site.holder)
            if self.motorised is None:
                self.prober.separate()
            self.alignment.require_home_by_landmark(site.holder)
            self.prober.move(self._grown(site, growth))
            if self.motorised and self.alignment.lowered_um():  # as it was, or as a change of holder has left it
                self.alignment.may_be_parked = True
                self.alignment.require(site.holder)
                self.motorised.rise_to_separation()  # so that it shows if it is lowered again
            self.alignment.may_be_parked = False
            self._arrived = self.prober.whereabouts()
            self.alignment.note_arrival(site.holder, self._arrived)

    def land(self, site: Site) -> bool:
        """Land on the site last moved to. False if the operator of a manual prober skips it."""
        if self.is_manual:
            self._control.check()
            return self.prober.contact()
        with self.lock:
            self._control.check()
            self.alignment.require(site.holder)
            self._was_told_to_land = True
            if not self.prober.contact():
                return False
            self._landed = self.prober.whereabouts()
            assert self._arrived is not None
            expected = replace(self._arrived, in_contact=True, z=None, landings=None)
            self._require_same(expected, self._landed, "as the probes landed")
            return True

    @contextmanager
    def in_contact(self, on_stray: Callable[[], None]) -> Iterator[None]:
        """Raise Disturbed after this block, unless the chuck has stayed just where it was landed.

        Another thread calls `on_stray` as soon as it sees that the chuck has not.
        """
        if self.is_manual:
            yield
        else:
            if self._landed is None:  # another thread has lifted it
                raise Stopped
            with self._watching(self._landed, on_stray):
                yield
        if self._abandoned.is_set():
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
    def _watching(self, expected: Whereabouts, on_stray: Callable[[], None] = lambda: None) -> Iterator[None]:
        """Look now and then during the block, since a chuck that goes and comes back may look unmoved after it."""
        done = threading.Event()
        strays: list[Whereabouts] = []

        def watch() -> None:
            while not strays and not done.wait(_WATCH_EVERY_S):
                with suppress(InstrumentError, Cancelled):  # the look after the block decides
                    found = self._look(cancel=self._control.stopping)
                    if _change(expected, found):
                        strays.append(found)
                        on_stray()

        watcher = threading.Thread(target=watch, name="chuck watch", daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
        watcher.join()
        for found in (*strays, self._look(cancel=self._abandoned)):
            self._require_same(expected, found, "during a sweep, which was not stored")
        if expected.in_contact:
            with self.lock:
                self.alignment.require_vacuum(expected.holder or 0)

    def _look(self, cancel: threading.Event) -> Whereabouts:
        """The whereabouts, by a question that can be given up, so that a lost reply does not keep the probes down."""
        with self.lock:
            if self.motorised:
                return self.motorised.link.persist(self.motorised.whereabouts, cancel)
            return self.prober.whereabouts()

    def _grown(self, site: Site, growth: float | None) -> Site:
        """The site on the expanded wafer. Substrates lie on chucks of their own, which are not heated."""
        if growth is None or site.holder:
            return site
        own = self.motorised.read_growth() if self.motorised else 0.0
        if not own:
            return replace(site, x=site.x * (1 + growth), y=site.y * (1 + growth), growth=growth)
        if abs(own - growth) > _SAME_SCALE:
            raise NotSetUp(
                f"its thermal scale is {own * 1e6:.0f} ppm, where the plan expects {growth * 1e6:.0f} ppm;"
                " reset that scale, or mend temperature.expansion"
            )
        return site

    def _require_same(self, expected: Whereabouts, found: Whereabouts, when: str) -> None:
        change = _change(expected, found)
        if change:
            raise self.alignment.disturbed(f"{change} {when}")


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
