"""The base class of every settings model, and the value types that the models share."""

import re
from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from bci_online.text import suggest_spelling

_DECIMAL_COMMA = re.compile(r"(?!-?[1-9]\d{0,2},\d{3}$)-?\d+,\d+")
"""Matches a number such as "0,5". It does not match "1,500", whose comma may separate thousands."""


def _is_float(annotation: Any) -> bool:
    """Return whether a field holds a float, which may be optional or have constraints."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return _is_float(get_args(annotation)[0])
    return annotation is float


def field_key(key: Any) -> str:
    """Return a key as the schema spells it, so that ``Lead-in s`` becomes ``lead_in_s``."""
    return re.sub(r"[\s-]+", "_", str(key).strip().casefold())


class Settings(BaseModel):
    """A group of settings, which is validated when it is made and cannot be changed afterwards.

    Keys may be in any letter case, and a number may have a decimal comma. NaN and infinity are
    refused. So is an unknown key, with a suggestion of what may have been meant.
    """

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, str_strip_whitespace=True
    )

    @model_validator(mode="before")
    @classmethod
    def _normalise_keys_and_numbers(cls, given: Any) -> Any:
        if given is None:
            # YAML gives None for a section that has a heading and nothing under it.
            return {}
        if not isinstance(given, dict):
            return given
        for key in given:
            if field_key(key) not in cls.model_fields:
                context = {"key": key, "hint": suggest_spelling(str(key), cls.model_fields)}
                raise PydanticCustomError("unknown_key", "no such setting. {hint}", context)
        normalised = {field_key(key): value for key, value in given.items()}
        if len(normalised) < len(given):
            raise ValueError("a key is given twice, in different letter case")
        for key, value in normalised.items():
            has_decimal_comma = isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value)
            if has_decimal_comma and _is_float(cls.model_fields[key].annotation):
                normalised[key] = value.replace(",", ".")
        return normalised


def split_list(value: Any) -> Any:
    """Split text such as ``a,b,c`` into a list, and return any other value unchanged."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def as_text(value: Any) -> Any:
    """Convert a number to text, and return any other value unchanged."""
    return str(value) if isinstance(value, int | float) else value


def _lower_case(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


def _split_range(value: Any) -> Any:
    if isinstance(value, str) and ":" in value:
        return value.split(":")
    return split_list(value)


def _require_increasing(value: tuple[float, float]) -> tuple[float, float]:
    if value[0] >= value[1]:
        raise ValueError("the first number must be below the second")
    return value


AnyCase = BeforeValidator(_lower_case)
"""Lets a field with a fixed choice of words accept them in any letter case."""
Names = Annotated[tuple[str, ...], BeforeValidator(split_list)]
"""A list of names, which may also be written as ``C3,Cz,C4``."""
Range = Annotated[
    tuple[float, float], BeforeValidator(_split_range), AfterValidator(_require_increasing)
]
"""A lower and a higher number, written as ``[0, 4]``, ``0,4`` or ``0:4``."""
Positive = Annotated[float, Field(gt=0)]
"""A number above zero."""
Band = Annotated[
    tuple[Positive, Positive], BeforeValidator(_split_range), AfterValidator(_require_increasing)
]
"""A ``Range`` of positive numbers, such as the edges of a frequency band."""
Seconds = Annotated[float, Field(ge=0, le=3600)]
"""A duration in seconds, from zero to one hour."""
Text = Annotated[str, BeforeValidator(as_text)]
"""Text that may also be given as a number, such as the name of a group."""
