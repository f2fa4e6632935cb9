"""The types of value that several tables share."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from analysis.text import units
from analysis.text.tables import Whole

PROBE_PORTS = {"GSG": 2, "GSGSG": 4}
THRU_PARTNERS = {2: (1, 0), 4: (2, 3, 0, 1)}  # by the number of ports: the index of the one across the thru from each


def _printable(text: str) -> str:
    if not text or not text.isprintable():
        raise ValueError("should be one line of text, and not empty")
    return text


def _one_word(name: str) -> str:
    if not name.replace("-", "").replace("_", "").isalnum():
        raise ValueError("starts the names of its figures, so it takes only letters, digits, - and _")
    return name


def _pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError(f"should be a pair [x, y], not {value!r}")
    return value


def _distinct(values: tuple[object, ...]) -> tuple[object, ...]:
    for value in values:
        if values.count(value) > 1:
            raise ValueError(f"{value!r} is listed more than once")
    return values


PAIR = BeforeValidator(_pair)
DISTINCT = AfterValidator(_distinct)

Name = Annotated[str, AfterValidator(_printable)]
Word = Annotated[str, AfterValidator(_one_word)]
Names = Annotated[tuple[Name, ...], DISTINCT]
Probe = Literal["GSG", "GSGSG"]
DieIndex = Annotated[tuple[Whole, Whole], PAIR]
Count = Annotated[Whole, Field(ge=1)]
Duration = Annotated[float, BeforeValidator(units.DURATION.parse), Field(ge=0)]
Temperature = Annotated[float, BeforeValidator(units.TEMPERATURE.parse), Field(ge=-273, le=600)]
Level = Annotated[float, BeforeValidator(units.LEVEL.parse), Field(lt=0)]  # dB
