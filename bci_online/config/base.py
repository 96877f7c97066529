"""The base of every settings model, and value types they share."""

from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Settings(BaseModel):
    """Immutable, finite, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def split_list(value: Any) -> Any:
    """Let ``a,b,c`` stand for a list, as it must on a command line."""
    if isinstance(value, str):
        return [part.strip() for part in value.split(",") if part.strip()]
    return value


def _split_range(value: Any) -> Any:
    return value.split(":") if isinstance(value, str) and ":" in value else split_list(value)


def _rising(value: tuple[float, float]) -> tuple[float, float]:
    if value[0] >= value[1]:
        raise ValueError("the first number must be below the second")
    return value


Names = Annotated[tuple[str, ...], BeforeValidator(split_list)]
Range = Annotated[tuple[float, float], BeforeValidator(_split_range), AfterValidator(_rising)]
Positive = Annotated[float, Field(gt=0)]
Band = Annotated[tuple[Positive, Positive], BeforeValidator(_split_range), AfterValidator(_rising)]
Seconds = Annotated[float, Field(ge=0, le=3600)]
