"""All that the motorised probers have in common: what is checked before and after anything moves.

Every move is absolute. None is sent, or sent again, before the chuck's state has been read anew, so nothing depends
on the prober's interlocks or on a reply that may have been lost.
"""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from drivers.errors import InstrumentError, Refusal
from drivers.prober.clearance import Clearance, compensation_advice
from drivers.prober.heights import NO_VACUUM, TOLERANCE_UM, Hazard, NotSetUp
from drivers.prober.interface import Site, Whereabouts
from drivers.transport.link import Connection

_MAP_TOLERANCE_UM = 10.0  # the prober's own map may be corrected die by die
_SLOW_UM_PER_S = 100_000.0  # the speed that the wait for a move allows for
_SLOW_COMMAND = 5  # further time-outs for a move or the heater: with the usual one, the 60 s that Velox allows
_MOST_SEPARATIONS = 10  # attempts
_LEAST_EFFORT_S = 30.0  # the time that those attempts are given, at least
_TEMPERATURE_TOLERANCE_K = 0.06  # set points have one decimal


@dataclass(frozen=True)
class _Target:
    """A site in the prober's own terms."""

    holder: int
    xy: tuple[float, float]  # um of chuck travel from the holder's home
    tolerance: float  # um
    in_map: tuple[int, int, int] | None
    growth: float

    @property
    def drawn_xy(self) -> tuple[float, float]:
        """Where it would be on a wafer that had not expanded."""
        x, y = self.xy
        return x / (1 + self.growth), y / (1 + self.growth)


class MotorisedProber(Clearance):
    """The base of the motorised probers' drivers, which is a `Prober`. A subclass gives the methods of `Dialect`."""

    def __init__(self, connection: Connection, direction: tuple[int, int] = (-1, -1)) -> None:
        """`direction` is the sign of the chuck's travel for a site to the right of home, and for one above."""
        super().__init__(connection)
        self.set_point_found: float | None = None  # the chuck's set temperature, which `close` puts back
        self._direction = direction
        self._target: _Target | None = None
        self._was_told_to_land = False  # and has not been seen separated since
        try:
            self.identity = self.read_identity()
        except BaseException:
            self.link.close()
            raise

    def objections(self) -> list[str]:
        holder = self._holder()
        problems = [self.read_heights(0).why_unready]
        if holder:  # the chuck must be known to be clear before it can leave that one
            unsafe = self.read_heights(holder).why_unsafe
            if unsafe:
                problems.append(f"holder {holder}, which is under the probes: {unsafe}")
        if self.read_vacuum(0) is False:
            problems.append(NO_VACUUM)
        return [str(self.link.fault(problem)) for problem in problems if problem]

    def try_queries(self, holders: Iterable[int]) -> list[str]:
        """Ask whatever else a run on these holders will ask, and return what is wrong. It moves nothing."""
        problems = []
        questions: list[Callable[[], object]] = [self.read_growth, lambda: self.read_xy_from_zero(self._holder())]
        questions += [partial(self._require_ready, holder) for holder in holders if holder]
        for question in questions:
            try:
                question()
            except InstrumentError as error:
                problems.append(str(error))
        return problems

    def separate(self) -> None:
        """Take the probes off the wafer, with several attempts. Only the height that is read back ends the effort.

        It never raises the chuck: one that is lower than its separation stays where it is.
        """
        deadline = time.monotonic() + max(12 * self.link.timeout_s, _LEAST_EFFORT_S)
        for failures in range(1, _MOST_SEPARATIONS + 1):
            try:
                self._try_to_separate()
            except NotSetUp:
                raise
            except InstrumentError as error:
                cause = error
            else:
                self._was_told_to_land = False
                return
            if time.monotonic() > deadline:
                break
            self.link.pause(failures)
        raise InstrumentError(str(cause)) from cause

    def rise_to_separation(self) -> None:
        """Bring a parked chuck up to its separation. Call it only once that height is confirmed for these probes."""

        def attempt() -> None:
            heights = self.read_heights(self._holder())
            if self._gap_um(heights) > heights.separation + heights.leeway:
                self.go_to_height(contact=False, extra_s=self._slow_s)
                if self._gap_um(heights) > heights.separation + heights.leeway:
                    raise self.link.refusal("the chuck did not rise to its separation")

        self.link.persist(attempt)

    def move(self, site: Site) -> None:
        before = self._target
        self._target = None
        sign_x, sign_y = self._direction
        x = sign_x * site.x * 1e6 + 0.0  # adding zero turns -0 into 0
        y = sign_y * site.y * 1e6 + 0.0
        if not math.isfinite(x + y):
            raise self.link.fault(f"{site.label} is at ({site.x}, {site.y}), which is no place")
        in_map = None if site.holder else site.in_map
        tolerance = _MAP_TOLERANCE_UM if in_map else TOLERANCE_UM
        target = _Target(holder=site.holder, xy=(x, y), tolerance=tolerance, in_map=in_map, growth=site.growth)
        self.link.persist(lambda: self._travel(target, before))
        self._target = target

    def contact(self) -> bool:
        target = self._target
        if target is None:
            raise self.link.fault("there is no site to land on")
        self.link.persist(lambda: self._land(target))
        return True

    def wants_repeat(self) -> bool:
        return False

    def whereabouts(self) -> Whereabouts:
        holder = self._holder()
        sign_x, sign_y = self._direction
        x_um, y_um = self.read_xy(holder)
        heights = self.read_heights(holder)
        z_um = self.read_z()
        return Whereabouts(
            x=sign_x * x_um * 1e-6 + 0.0,
            y=sign_y * y_um * 1e-6 + 0.0,
            in_contact=heights.may_touch(self._contact_um(heights) - z_um),
            holder=holder,
            z=z_um * 1e-6,
            landings=self.read_landings(),
        )

    def set_temperature(self, celsius: float) -> None:
        def attempt() -> None:
            self._require_separated(self._holder(), "so its temperature was not changed")
            if self.set_point_found is None:
                self.set_point_found = self.read_set_point()
            self.go_to_temperature(celsius, self._slow_s)
            found = self.read_set_point()
            if not abs(found - celsius) <= _TEMPERATURE_TOLERANCE_K:
                raise self.link.refusal(f"the chuck's set temperature reads back as {found:g} C, not {celsius:g} C")

        self.link.persist(attempt)

    def close(self) -> None:
        try:
            if self.set_point_found is not None:
                self.set_temperature(self.set_point_found)
        finally:
            self.disconnect()

    def disconnect(self) -> None:
        """Let go of the prober, and leave the chuck's temperature as it is."""
        self.set_point_found = None
        self._target = None
        self.link.close()

    @property
    def _slow_s(self) -> float:
        return _SLOW_COMMAND * self.link.timeout_s

    def _try_to_separate(self) -> None:
        """One try. The wait for the command is short, since one that was lost must soon be sent again."""
        refusal = None
        if self._needs_lowering():
            try:
                self.go_to_height(contact=False, extra_s=self.link.timeout_s)
            except InstrumentError as error:  # it may have been carried out all the same
                refusal = error
        try:
            self._require_separated(self._holder(), "after it was told to separate")
        except NotSetUp:
            raise
        except InstrumentError as error:
            raise refusal or error from None

    def _needs_lowering(self) -> bool:
        """Whether the command to separate is due, and cannot raise the chuck to a height that is in doubt.

        After our own landing the heights have just been used, so the command may go even if nothing can be read.
        """
        try:
            heights = self.read_heights(self._holder())
            gap = self._gap_um(heights)
        except InstrumentError:
            if self._was_told_to_land:
                return True
            raise
        if self._was_told_to_land:  # a landing whose reply was lost may only just be starting
            return gap <= heights.separation + TOLERANCE_UM
        return not heights.is_separated(gap)

    def _travel(self, target: _Target, before: _Target | None) -> None:
        """One try at a move: check that the chuck is separated, move it, and check where it has arrived."""
        holder = self.read_holder()
        self._require_separated(holder or 0, "so it was not moved")
        if holder is None and not target.holder:
            self._return_to_wafer(before)
        elif holder != target.holder:
            self._change_holder(target.holder)
        start = before.xy if before else (0.0, 0.0)
        extra_s = self._slow_s + math.dist(start, target.xy) / _SLOW_UM_PER_S
        if target.in_map:
            self._step(target, target.in_map, extra_s)
        else:
            self.go_to_xy(*target.xy, extra_s)
            self._require_at(target, "")

    def _step(self, target: _Target, in_map: tuple[int, int, int], extra_s: float) -> None:
        """Step by the prober's own map. Where that does not allow for the wafer's expansion, go the rest of the way."""
        try:
            self.go_to_die(*in_map, extra_s)
        finally:
            if self._may_touch(target.holder):
                self.separate()
                raise Hazard(
                    f"{self.link.name}: landed the probes by itself after a step; set it to step to separation"
                )
        if target.growth:
            found = self.read_xy(target.holder)
            off_drawn = math.dist(found, target.drawn_xy)
            off_grown = math.dist(found, target.xy)
            if off_drawn <= target.tolerance and off_grown > max(off_drawn, TOLERANCE_UM):
                self.go_to_xy(*target.xy, extra_s)
        self._require_at(target, "; do its wafer map and sub-sites match the plan's?")

    def _return_to_wafer(self, before: _Target | None) -> None:
        """Send a prober that does not say which holder it is on to the wafer, unless it is where we left it."""
        if before and math.dist(self.read_xy(0), before.xy) <= before.tolerance:
            return
        with suppress(Refusal):  # one that knows no command for holders has none
            self.link.persist(lambda: self.go_to_holder(0, self._slow_s))
        self._require_separated(0, "on arriving at the wafer")

    def _change_holder(self, wanted: int) -> None:
        self._require_ready(wanted)
        self.go_to_holder(wanted, self._slow_s)
        holder = self._holder()
        if holder != wanted:
            raise self.link.refusal(f"is on holder {holder}, and did not change to {wanted}")
        self._require_separated(holder, "on arriving at another holder")

    def _require_ready(self, holder: int) -> None:
        if self.read_holder() is None:
            raise self.link.fault(f"does not say which chuck is in use, so holder {holder} cannot be reached")
        problem = self.read_heights(holder).why_unready
        if problem:
            raise NotSetUp(f"{self.link.name}: holder {holder}: {problem}")

    def _land(self, target: _Target) -> None:
        """One try at landing. If the chuck is not over the target, there is no second try."""
        try:
            holder = self._holder()
            if holder != target.holder:
                raise self.link.refusal(f"is on holder {holder}, not {target.holder}, so the probes were not landed")
            self._require_at(target, ", so the probes were not landed")
        except Refusal as refusal:
            refusal.is_final = True
            raise
        heights = self.read_heights(holder)
        self._was_told_to_land = True
        self.go_to_height(contact=True, extra_s=self._slow_s)
        gap = self._gap_um(heights)
        if heights.hides_compensation and gap > TOLERANCE_UM:  # compensation would do this again, and a mishap not
            self.go_to_height(contact=True, extra_s=self._slow_s)
            gap = self._gap_um(heights)
        if not heights.may_touch(gap):
            raise self.link.refusal(
                f"the chuck stopped {gap:g} um short of contact height{compensation_advice(heights)}"
            )

    def _require_at(self, target: _Target, context: str) -> None:
        x, y = self.read_xy(target.holder)
        wanted_x, wanted_y = target.xy
        if math.dist((x, y), target.xy) > target.tolerance:
            raise self.link.refusal(f"the chuck is at ({x:g}, {y:g}) um, not ({wanted_x:g}, {wanted_y:g}) um{context}")
