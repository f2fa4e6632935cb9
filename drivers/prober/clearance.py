"""Reading how far a motorised prober's chuck is from the probes."""

from drivers.prober.dialect import Dialect
from drivers.prober.heights import NO_CONTACT_HEIGHT, Heights, NotSetUp


class Clearance(Dialect):
    """The questions about height that `MotorisedProber` asks before and after each move. They move nothing."""

    def _holder(self) -> int:
        return self.read_holder() or 0

    def _contact_um(self, heights: Heights) -> float:
        if heights.contact is None:
            raise NotSetUp(f"{self.link.name}: {NO_CONTACT_HEIGHT}")
        return heights.contact

    def _gap_um(self, heights: Heights) -> float:
        """How far the chuck is below contact height just now."""
        return self._contact_um(heights) - self.read_z()

    def _may_touch(self, holder: int) -> bool:
        heights = self.read_heights(holder)
        return heights.may_touch(self._gap_um(heights))

    def _require_separated(self, holder: int, context: str) -> None:
        heights = self.read_heights(holder)
        if heights.why_unsafe:
            raise NotSetUp(f"{self.link.name}: {heights.why_unsafe}")
        gap = self._gap_um(heights)
        if not heights.is_separated(gap):
            problem = f"the chuck is {gap:g} um below contact, short of its separation, {context}"
            raise self.link.fault(problem + compensation_advice(heights))


def compensation_advice(heights: Heights) -> str:
    """What to add to a complaint about a height, on a prober whose compensation may be the cause."""
    if heights.hides_compensation:
        return f"; its z compensation must stay within {heights.leeway:.0f} um, a third of the separation or 100 um"
    return ""
