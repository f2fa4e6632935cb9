"""What a run tells its observers. Events come from the sequencer's thread and from the analysis thread."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum
from typing import Literal, TypeAlias

from drivers.prober.interface import Site
from station.pipeline.result import Result
from station.plans.places import Die
from station.plans.schedule import Probes
from station.store.contents import Sweep

PromptKind: TypeAlias = Literal[
    "bias",
    "cables",
    "probes",
    "alignment",
    "position",
    "temperature",
    "cleaning",
    "contact",
    "drift",
    "calibration",
    "land",
    "lift",
]


class Answer(Enum):
    """The operator's answer to a prompt. The value is the key that gives it."""

    YES = "y"
    SKIP = "k"
    REPEAT = "r"


@dataclass(frozen=True)
class Prompt:
    """A question to the operator. Its last four fields say what is asked for, so that a simulated bench can do it."""

    kind: PromptKind
    text: str
    choices: tuple[tuple[Answer, str], ...] = ((Answer.YES, "done"),)
    probes: Probes | None = None  # to be mounted
    ports: tuple[int, ...] = ()  # that they are cabled to
    site: Site | None = None  # to be landed on by hand
    celsius: float | None = None  # to be set by hand

    @property
    def is_routine(self) -> bool:
        """Whether Enter may answer it. A prompt that lets the chuck move needs a deliberate key."""
        return self.kind in ("land", "lift")


@dataclass(frozen=True)
class Asked:
    """The run waits for an answer to this prompt."""

    prompt: Prompt


@dataclass(frozen=True)
class Answered:
    """A prompt has its answer, from the operator or automatically."""

    prompt: Prompt
    answer: Answer
    automatic: bool


@dataclass(frozen=True)
class Visiting:
    """The run has turned to this structure."""

    die: Die
    structure: str


@dataclass(frozen=True)
class Activity:
    """What a long wait is for."""

    text: str


@dataclass(frozen=True)
class Drifted:
    """The outcome of a check for drift, good or bad."""

    level_db: float
    limit_db: float


@dataclass(frozen=True)
class Stored:
    """A sweep has become durable."""

    sweep: int
    die: Die
    structure: str
    raw: Sweep | None = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, sweep: Sweep) -> "Stored":
        label = sweep.condition.label(sweep.structure)
        if sweep.purpose == "monitor":
            label += " (monitor)"
        if sweep.rejected:
            label += " (rejected)"
        return cls(sweep=sweep.number, die=sweep.die, structure=label, raw=sweep)


@dataclass(frozen=True, eq=False)
class Swept:
    """A sweep of live mode, which is not stored unless the operator asks."""

    raw: Sweep
    result: Result
    contact: str  # what speaks against the contact, if anything


@dataclass(frozen=True)
class Progress:
    """How far the run has come, counted in landings."""

    done: int
    total: int
    seconds_left: float | None = None


@dataclass(frozen=True)
class Paused:
    """A pause has begun or ended."""

    paused: bool


@dataclass(frozen=True)
class Analysed:
    """A result is ready. A sweep gets a new one whenever something that it depends on changes."""

    result: Result


@dataclass(frozen=True)
class Notice:
    """A message for the operator that needs no answer."""

    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Ended:
    """The last event of a run."""

    status: Literal["complete", "stopped", "failed"]
    text: str
    error: Exception | None = None


Event: TypeAlias = (
    Asked | Answered | Visiting | Activity | Drifted | Stored | Swept | Progress | Paused | Analysed | Notice | Ended
)
Observer: TypeAlias = Callable[[Event], None]
