"""Which stored sweep stands for what, as sweeps are repeated, standards renewed and drift found."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

from station.pipeline.drift import DriftWatch
from station.plans.on_wafer import OnWafer
from station.plans.places import Die, Pass, Place
from station.plans.recipe import Recipe
from station.store.contents import UNCHECKED_AGE, Sweep

_MOST_REPEATS = 8  # pairs of landings; they fix the scatter to about 18 %


class Waiting(Exception):
    """A result cannot be made yet. Holds the names of the structures that are still to be measured."""


@dataclass(frozen=True)
class Standards:
    """The numbers of the sweeps that one calibration is solved from."""

    numbers: Mapping[str, int]  # by name
    switch_terms: int | None  # the sweep that carries them


@dataclass(frozen=True)
class Repeated:
    """The numbers of the sweeps that show a run's own scatter and drift."""

    landings: tuple[tuple[int, int], ...]
    air: tuple[int, int] | None  # the first and the latest


@dataclass
class _Span:
    """The sweeps under one calibration, by their numbers."""

    drift: DriftWatch[int]
    members: dict[Place, int] = field(default_factory=dict)  # the standards too
    standards: dict[str, int] = field(default_factory=dict)
    switch_terms: int | None = None
    air: list[int] = field(default_factory=list)
    repeats: list[tuple[int, int]] = field(default_factory=list)  # two landings on one structure
    monitored: dict[Place, int] = field(default_factory=dict)  # the last landing for a check


class Catalogue:
    """An index of a run's sweeps, which says what each result is made from and when it is out of date.

    It holds sweep numbers and never looks at measured data. Sweeps are added in the order measured.
    """

    def __init__(self, recipe: Recipe) -> None:
        self._recipe = recipe
        self._latest: dict[Place, int] = {}  # a repeat stands in for the sweep before it
        self._spans: dict[tuple[Pass, int], _Span] = {}  # by pass and number of the calibration
        self._bands: set[str] = set()
        self._suspects: dict[int, str] = {}  # of all spans, each with its alarm
        self._unchecked_ages: dict[int, float] = {}  # by sweep, in seconds
        self._users = _users_by_structure(recipe)

    def add(self, sweep: Sweep) -> list[int]:
        """Enter the next sweep. Returns the earlier sweeps whose results it changes."""
        if not (sweep.rejected or sweep.waveform):
            self._note_repeat(sweep)
        if sweep.rejected or not (sweep.purpose == "structure" or sweep.is_drift_check):
            return []
        if sweep.waveform:
            self._latest[sweep.place] = sweep.number
            self._bands.add("")
            return sorted(set(self._relying_on(sweep.place)) - {sweep.number})

        span = self._span_of(sweep)
        doubted = span.drift.note(sweep, sweep.number)
        outdated = _spoiled_places(span, doubted) if sweep.is_drift_check else self._enter(span, sweep)
        due = set()
        for place in outdated:
            due.add(span.members[place])
            due.update(self._relying_on(place))
        return sorted(due - {sweep.number})

    def is_standard(self, sweep: Sweep) -> bool:
        """Whether it is one of the standards that the recipe calibrates with, on the die that they are taken from."""
        job = self._recipe.calibrations.get(sweep.ports)
        return isinstance(job, OnWafer) and sweep.die == job.die and sweep.structure in job.chain.names

    def standards(self, sweep: Sweep, job: OnWafer) -> Standards:
        """The standards that correct this sweep. Raises Waiting if some are not measured yet."""
        span = self._span_of(sweep)
        missing = [name for name in _needed(job) if name not in span.standards]
        if missing:
            raise Waiting(*missing)
        numbers = {name: span.standards[name] for name in job.chain.names if name in span.standards}
        return Standards(numbers, span.switch_terms)

    def repeated_by(self, sweep: Sweep) -> Repeated:
        """What had been measured twice under this sweep's calibration by the time of this sweep."""
        span = self._span_of(sweep)
        air = span.air[: bisect(span.air, sweep.number)]
        landings = tuple(pair for pair in span.repeats if pair[1] <= sweep.number)
        return Repeated(landings, (air[0], air[-1]) if len(air) > 1 else None)

    def partner(self, sweep: Sweep, name: str, state: str) -> int:
        """The sweep of another structure on the same die and in the same band: of the same repeat, or the first."""
        for repeat in (sweep.condition.repeat, 1):
            place = Place(sweep.die, name, replace(sweep.condition, state=state, repeat=repeat))
            if place in self._latest:
                return self._latest[place]
        raise Waiting(name)

    def partners(self, sweep: Sweep, names: list[str]) -> list[int]:
        """The partner of each name, in this sweep's state. Raises Waiting with all that are missing."""
        numbers = []
        missing = []
        for name in names:
            try:
                numbers.append(self.partner(sweep, name, self._state_beside(sweep, name)))
            except Waiting:
                missing.append(name)
        if missing:
            raise Waiting(*missing)
        return numbers

    def companion(self, sweep: Sweep, name: str, capture: str) -> int:
        """The last sweep, in any band, of a structure under this sweep's conditions. A standard is on its own die."""
        die = self._die_beside(sweep, name)
        state = self._state_beside(sweep, name)
        for repeat in (sweep.condition.repeat, 1):
            condition = replace(sweep.condition, capture=capture, state=state, repeat=repeat)
            numbers = self._in_every_band(Place(die, name, condition))
            if numbers:
                return max(numbers)
        raise Waiting(name)

    def earlier_bands(self, sweep: Sweep) -> list[int]:
        """The same structure in its other bands. Only the sweep taken last has any, so it alone is stitched."""
        numbers = sorted(self._in_every_band(sweep.place))
        if numbers and numbers[-1] == sweep.number:
            return numbers[:-1]
        return []

    def suspicion(self, numbers: Iterable[int]) -> str:
        """The alarm of the first of these sweeps that drift has put in doubt, or nothing."""
        for number in numbers:
            if number in self._suspects:
                return self._suspects[number]
        return ""

    def unchecked_age_s(self, numbers: Iterable[int]) -> float | None:
        """The greatest age of standards that the sittings of these sweeps took over unchecked, if any did."""
        return max((self._unchecked_ages[each] for each in numbers if each in self._unchecked_ages), default=None)

    def _span_of(self, sweep: Sweep) -> _Span:
        key = (sweep.vna_pass._replace(ports=self._recipe.calibrated_ports(sweep.ports)), sweep.calibration)
        if key not in self._spans:
            self._spans[key] = _Span(DriftWatch(suspects=self._suspects))
        return self._spans[key]

    def _note_repeat(self, sweep: Sweep) -> None:
        """Only landings that the plan repeats count. One that an operator repeats may have been a bad one."""
        span = self._span_of(sweep)
        earlier = None
        if sweep.purpose == "air":
            span.air.append(sweep.number)
        elif sweep.purpose == "monitor":
            earlier = span.monitored.get(sweep.place)
            span.monitored[sweep.place] = sweep.number
        elif sweep.condition.repeat % 2 == 0:  # in twos, so that no landing counts twice
            before = replace(sweep.condition, repeat=sweep.condition.repeat - 1)
            earlier = span.members.get(Place(sweep.die, sweep.structure, before))
        if earlier and len(span.repeats) < _MOST_REPEATS:
            span.repeats.append((earlier, sweep.number))

    def _enter(self, span: _Span, sweep: Sweep) -> list[Place]:
        """Enter the sweep of a structure. Returns the places whose results are out of date."""
        place = sweep.place
        self._latest[place] = sweep.number
        self._bands.add(sweep.condition.band)
        span.members[place] = sweep.number
        if UNCHECKED_AGE in sweep.readings:
            self._unchecked_ages[sweep.number] = sweep.readings[UNCHECKED_AGE]
        if sweep.switch_terms is not None:
            span.switch_terms = sweep.number
        if self.is_standard(sweep):
            span.standards[sweep.structure] = sweep.number

        job = self._recipe.calibrations.get(sweep.ports)
        is_in_calibration = sweep.number in (span.switch_terms, span.standards.get(sweep.structure))
        if is_in_calibration and isinstance(job, OnWafer):
            is_calibration_whole = all(name in span.standards for name in _needed(job))
            if is_calibration_whole:
                return list(span.members)
        return [place]

    def _relying_on(self, place: Place) -> Iterator[int]:
        """The results that are made from this place's sweep besides its own."""
        if len(self._bands) > 1 and self._is_device(place.structure):
            yield max(self._in_every_band(place))  # the one that is stitched
        for name in self._users.get(place.structure, ()):
            states = self._states(name)
            for state in states or ("",):
                user = Place(place.die, name, replace(place.condition, state=state))
                if user not in self._latest:
                    continue
                if name == place.structure and place.condition.state != states[0]:
                    continue  # a phase shifter relies on itself only in its first state
                yield self._latest[user]
                yield max(self._in_every_band(user))

    def _in_every_band(self, place: Place) -> list[int]:
        """The latest sweep of this place in each band that has one, in no particular order."""
        numbers = []
        for band in self._bands:
            in_band = Place(place.die, place.structure, replace(place.condition, band=band))
            if in_band in self._latest:
                numbers.append(self._latest[in_band])
        return numbers

    def _die_beside(self, sweep: Sweep, name: str) -> Die:
        """The die on which to look for the structure `name` that goes with this sweep."""
        subject = self._recipe.subjects.get(name)
        if subject and subject.is_standard:
            job = self._recipe.calibrations.get(subject.ports)
            if isinstance(job, OnWafer) and job.die:
                return job.die
        return sweep.die

    def _state_beside(self, sweep: Sweep, name: str) -> str:
        """The state in which to look for the structure `name` that goes with this sweep."""
        return sweep.condition.state if self._states(name) else ""

    def _states(self, name: str) -> tuple[str, ...]:
        subject = self._recipe.subjects.get(name)
        return subject.states if subject else ()

    def _is_device(self, name: str) -> bool:
        subject = self._recipe.subjects.get(name)
        return subject is None or not subject.is_standard


def _users_by_structure(recipe: Recipe) -> dict[str, list[str]]:
    """For each structure, the structures whose results are made with its sweeps."""
    users: defaultdict[str, list[str]] = defaultdict(list)
    for subject in recipe.subjects.values():
        for name in (*recipe.measured_with(subject), subject.shift_from):
            if name:
                users[name].append(subject.name)
        if subject.has_shift and not subject.shift_from:
            users[subject.name].append(subject.name)
    for study in recipe.studies:
        for name in study.relies_on:
            users[name] += [each for each in study.table.structures if each != name]
    return users


def _spoiled_places(span: _Span, doubted: set[int]) -> list[Place]:
    """The places whose results change now that these sweeps are in doubt. A doubted standard changes them all."""
    if not doubted:
        return []
    if not doubted.isdisjoint(span.standards.values()):
        return list(span.members)
    return [place for place, number in span.members.items() if number in doubted]


def _needed(job: OnWafer) -> list[str]:
    """The standards without which a calibration cannot be solved: all but those that verify it."""
    return [name for name in job.chain.names if job.chain.tiers_using(name)]
