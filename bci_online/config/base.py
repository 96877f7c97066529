"""The base of every settings model, and value types they share."""

import re
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from bci_online.text import suggest

# "1,500" is left to be refused: its comma may separate thousands.
_DECIMAL_COMMA = re.compile(r"(?!-?[1-9]\d{0,2},\d{3}$)-?\d+,\d+")


def _is_float(annotation: Any) -> bool:
    wrapped = get_origin(annotation) in (Annotated, Union, UnionType)
    return annotation is float or (wrapped and _is_float(get_args(annotation)[0]))


def field_key(key: Any) -> str:
    """A key as the schema spells it."""
    return re.sub(r"[\s-]+", "_", str(key).strip().casefold())


class Settings(BaseModel):
    """Immutable, finite, and strict about unknown keys, though not about their letter case."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:
            return {}
        if not isinstance(given, dict):
            return given
        for key in given:
            if field_key(key) not in cls.model_fields:
                context = {"key": key, "hint": suggest(str(key), cls.model_fields)}
                raise PydanticCustomError("unknown_key", "no such setting. {hint}", context)
        tidy = {field_key(key): value for key, value in given.items()}
        if len(tidy) < len(given):
            raise ValueError("a key is given twice, in different letter case")
        for key, value in tidy.items():
            number = isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value)
            if number and _is_float(cls.model_fields[key].annotation):
                tidy[key] = value.replace(",", ".")
        return tidy


def split_list(value: Any) -> Any:
    """Let ``a,b,c`` stand for a list, as it must on a command line."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def as_text(value: Any) -> Any:
    """Let a number stand for its digits."""
    return str(value) if isinstance(value, int | float) else value


def _split_range(value: Any) -> Any:
    return value.split(":") if isinstance(value, str) and ":" in value else split_list(value)


def _rising(value: tuple[float, float]) -> tuple[float, float]:
    if value[0] >= value[1]:
        raise ValueError("the first number must be below the second")
    return value


AnyCase = BeforeValidator(lambda word: word.strip().casefold() if isinstance(word, str) else word)
Names = Annotated[tuple[str, ...], BeforeValidator(split_list)]
Range = Annotated[tuple[float, float], BeforeValidator(_split_range), AfterValidator(_rising)]
Positive = Annotated[float, Field(gt=0)]
Band = Annotated[tuple[Positive, Positive], BeforeValidator(_split_range), AfterValidator(_rising)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
Text = Annotated[str, BeforeValidator(as_text)]
