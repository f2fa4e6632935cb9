"""Which stored sweep stands for what, as sweeps are repeated, standards renewed and drift found."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from station.plans.on_wafer import OnWafer
from station.plans.places import Pass, Place
from station.plans.recipe import Recipe
from station.store.contents import Sweep


class Waiting(Exception):
    """Holds the names of the structures that are not measured yet."""


@dataclass(frozen=True)
class Standards:
    numbers: Mapping[str, int]  # by name
    switch_terms: int | None  # the sweep that carries them


@dataclass
class _Span:
    """The sweeps under one calibration."""

    members: dict[Place, int] = field(default_factory=dict)
    standards: dict[str, int] = field(default_factory=dict)
    switch_terms: int | None = None
    unchecked: list[int] = field(default_factory=list)  # since the last check for drift
    alarm: str = ""  # of that check


class Catalogue:
    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._latest: dict[Place, int] = {}  # a repeat stands in for the sweep before it
        self._spans: defaultdict[tuple[Pass, int], _Span] = defaultdict(_Span)
        self._bands: dict[str, None] = {}
        self._suspects: dict[int, str] = {}
        self._users: defaultdict[str, list[str]] = defaultdict(list)  # the structures that rely on each
        for each in recipe.subjects.values():
            for name in filter(None, (each.two_line_with, each.shift_from, *each.assemble_with)):
                self._users[name].append(each.name)
            if each.has_shift and not each.shift_from:
                self._users[each.name].append(each.name)
        for study in recipe.studies:
            for name in study.relies_on:
                self._users[name] += [each for each in study.table.structures if each != name]

    def add(self, sweep: Sweep) -> list[int]:
        """Returns the earlier sweeps whose results it changes."""
        if sweep.rejected or not (sweep.purpose == "structure" or sweep.is_drift_check):
            return []
        if sweep.waveform:
            self._latest[sweep.place], self._bands[""] = sweep.number, None
            return sorted(set(self._relying_on(sweep.place)) - {sweep.number})
        span = self._spans[sweep.vna_pass, sweep.calibration]
        changed = self._judge(span, sweep.alarm) if sweep.is_drift_check else self._enter(span, sweep)
        due = {span.members[place] for place in changed if place in span.members}
        due |= {number for place in changed for number in self._relying_on(place)}
        return sorted(due - {sweep.number})

    def is_standard(self, sweep: Sweep) -> bool:
        job = self._recipe.calibrations.get(sweep.ports)
        return isinstance(job, OnWafer) and sweep.die == job.die and sweep.structure in job.chain.names

    def standards(self, sweep: Sweep, job: OnWafer) -> Standards:
        span = self._spans[sweep.vna_pass, sweep.calibration]
        if missing := [name for name in job.chain.names if name not in span.standards]:
            raise Waiting(*missing)
        return Standards({name: span.standards[name] for name in job.chain.names}, span.switch_terms)

    def partner(self, sweep: Sweep, name: str, state: str) -> int:
        """Of the same repeat, or else of the first."""
        for repeat in (sweep.condition.repeat, 1):
            place = Place(sweep.die, name, replace(sweep.condition, state=state, repeat=repeat))
            if place in self._latest:
                return self._latest[place]
        raise Waiting(name)

    def companion(self, sweep: Sweep, name: str, capture: str) -> int:
        """The last sweep, in any band, of a structure under this sweep's conditions. A standard is on its own die."""
        subject = self._recipe.subjects.get(name)
        job = self._recipe.calibrations.get(subject.ports) if subject and subject.is_standard else None
        die = (job.die if isinstance(job, OnWafer) else None) or sweep.die
        state = sweep.condition.state * bool(self._states(name))
        for repeat in (sweep.condition.repeat, 1):
            condition = replace(sweep.condition, capture=capture, state=state, repeat=repeat)
            if numbers := self._in_every_band(Place(die, name, condition)):
                return max(numbers)
        raise Waiting(name)

    def partners(self, sweep: Sweep, names: list[str]) -> list[int]:
        numbers, missing = [], []
        for name in names:
            try:
                numbers.append(self.partner(sweep, name, sweep.condition.state * bool(self._states(name))))
            except Waiting:
                missing.append(name)
        if missing:
            raise Waiting(*missing)
        return numbers

    def earlier_bands(self, sweep: Sweep) -> list[int]:
        """The same structure in its other bands. Only the sweep taken last has any, so it alone is stitched."""
        numbers = self._in_every_band(sweep.place)
        return sorted(numbers)[:-1] if numbers and max(numbers) == sweep.number else []

    def suspicion(self, numbers: Iterable[int]) -> str:
        return next((self._suspects[number] for number in numbers if number in self._suspects), "")

    def _enter(self, span: _Span, sweep: Sweep) -> list[Place]:
        """Returns the places whose results are out of date."""
        self._latest[sweep.place] = span.members[sweep.place] = sweep.number
        self._bands[sweep.condition.band] = None
        span.unchecked.append(sweep.number)
        if span.alarm:
            self._suspects[sweep.number] = span.alarm
        if sweep.switch_terms is not None:
            span.switch_terms = sweep.number
        if self.is_standard(sweep):
            span.standards[sweep.structure] = sweep.number
        job = self._recipe.calibrations.get(sweep.ports)
        is_part = sweep.number in (span.switch_terms, span.standards.get(sweep.structure))
        if is_part and isinstance(job, OnWafer) and all(name in span.standards for name in job.chain.names):
            return list(span.members)
        return [sweep.place]

    def _judge(self, span: _Span, alarm: str) -> list[Place]:
        doubted = set(span.unchecked if alarm else ())
        self._suspects |= dict.fromkeys(doubted, alarm)
        span.unchecked, span.alarm = [], alarm
        if doubted & set(span.standards.values()):
            return list(span.members)
        return [place for place, number in span.members.items() if number in doubted] if doubted else []

    def _relying_on(self, place: Place) -> Iterable[int]:
        """The results that are made from this place's sweep besides its own."""
        if len(self._bands) > 1 and self._is_device(place.structure):
            yield max(self._in_every_band(place))
        for name in self._users.get(place.structure, ()):
            for state in self._states(name) or ("",):
                user = Place(place.die, name, replace(place.condition, state=state))
                if user in self._latest and (name != place.structure or place.condition.state == self._states(name)[0]):
                    yield from {self._latest[user], max(self._in_every_band(user))}

    def _in_every_band(self, place: Place) -> list[int]:
        places = (place._replace(condition=replace(place.condition, band=band)) for band in self._bands)
        return [self._latest[each] for each in places if each in self._latest]

    def _states(self, name: str) -> tuple[str, ...]:
        return self._recipe.subjects[name].states if name in self._recipe.subjects else ()

    def _is_device(self, name: str) -> bool:
        return name not in self._recipe.subjects or not self._recipe.subjects[name].is_standard
