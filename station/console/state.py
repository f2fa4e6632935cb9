"""What the console knows, and which result it shows. No widgets here."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from station.console.traces import Shown
from station.pipeline.summary import WaferSummary
from station.plans.places import Die


@dataclass
class Results:
    dies: list[Die]
    wafer: WaferSummary = field(default_factory=WaferSummary)
    structure: str | None = None
    die: Die | None = None
    following: bool = True  # show each result as it arrives
    _shown: dict[int, Shown] = field(default_factory=dict)  # by sweep
    _figures: dict[str, str] = field(default_factory=dict)  # chosen for the map, by structure
    _newest: Shown | None = None

    def add(self, shown: Shown) -> None:
        summary = shown.summary
        self.wafer.add(summary)
        self._shown[summary.sweep], self._newest = shown, shown
        if summary.die not in self.dies:
            self.dies.append(summary.die)
        if self.following:
            self.follow()

    def follow(self) -> None:
        self.following = True
        if self._newest:
            self.structure, self.die = self._newest.summary.series, self._newest.summary.die

    @property
    def current(self) -> Shown | None:
        summary = self.wafer.by_structure.get(self.structure or "", {}).get(self.die) if self.die else None
        return self._shown[summary.sweep] if summary else None

    @property
    def figure_names(self) -> list[str]:
        summaries = self.wafer.by_structure.get(self.structure or "", {}).values()
        return next((list(summary.figures) for summary in summaries if summary.figures), [])

    @property
    def figure(self) -> str:
        return self._figures.get(self.structure or "") or next(iter(self.figure_names), "")

    def step_figure(self) -> None:
        if self.structure and self.figure_names:
            self._figures[self.structure] = _beside(self.figure_names, self.figure, 1)

    def step_structure(self, step: int) -> None:
        if self.structure is None:
            return
        self.following = False
        self.structure = _beside(list(self.wafer.by_structure), self.structure, step)
        if self.die not in (measured := self.wafer.by_structure[self.structure]):
            self.die = next(iter(measured))

    def step_die(self, right: int, up: int) -> None:
        """To the nearest die in that direction, preferring one in the same row or column."""
        if (here := self.die) is None:
            return

        def along_and_across(die: Die) -> tuple[int, int]:
            x, y = die[0] - here[0], die[1] - here[1]
            return x * right + y * up, abs(x * up + y * right)

        ahead = [die for die in self.dies if along_and_across(die)[0] > 0]
        self.following = False
        self.die = min(ahead, key=lambda die: along_and_across(die)[::-1], default=here)


def _beside(names: Sequence[str], name: str, step: int) -> str:
    return names[(names.index(name) + step) % len(names)] if name in names else names[0]
