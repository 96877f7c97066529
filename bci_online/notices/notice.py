"""A notice: a sentence for the user, together with its kind, its severity and its facts."""

import functools
import inspect
import json
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Any, ParamSpec, Self

Facts = ParamSpec("Facts")

PLAIN_TEXT = "text"
"""The kind of a notice of which only the sentence is known, such as one from a plug-in."""


class Severity(StrEnum):
    """How much attention a notice needs."""

    INFO = "info"
    """It says what was done or found."""
    WARNING = "warning"
    """It says that the feedback or the results may be wrong, so the operator should act."""


class Notice(str):
    """Something that the user is told.

    A notice is also its own sentence, so it can be printed, joined and written to JSON like any
    other string. Formatting or slicing it gives a plain string again.

    Parameters
    ----------
    text : str
        The sentence.
    kind : str
        The name of the function in this package that words such notices.
    severity : Severity
        How much attention it needs.
    facts : mapping
        What the sentence was made from. The values are kept as plain JSON values.
    """

    kind: str
    severity: Severity
    facts: dict[str, Any]

    def __new__(
        cls,
        text: str,
        kind: str = PLAIN_TEXT,
        severity: Severity = Severity.INFO,
        facts: Mapping[str, Any] | None = None,
    ) -> Self:
        """Attach the kind, the severity and the facts to the sentence."""
        notice = super().__new__(cls, text)
        notice.kind, notice.severity = kind, severity
        notice.facts = json.loads(json.dumps(dict(facts or {}), default=_as_json_value))
        return notice

    def is_kind(self, wording: "Callable[..., Notice]") -> bool:
        """Return whether this notice is of the kind that the function ``wording`` makes."""
        return self.kind == wording.__name__

    def details(self) -> dict[str, Any]:
        """Return the kind, the severity and the facts, as files store them beside the sentence."""
        return {"kind": self.kind, "severity": self.severity.value, "facts": self.facts}


def _as_json_value(value: Any) -> Any:
    """Convert NumPy's numbers and arrays to Python's, and anything else to text."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def notice_kind(severity: Severity) -> Callable[[Callable[Facts, str]], Callable[Facts, Notice]]:
    """Turn a function that words a sentence into one that makes a notice.

    The function's name becomes the kind and its arguments become the facts. Recordings and decoder
    files store both, so a function keeps its name once it has been released.

    Parameters
    ----------
    severity : Severity
        The severity of this kind. A notice that quotes a warning among its facts is a warning too.

    Returns
    -------
    callable
        The decorator.
    """

    def decorate(wording: Callable[Facts, str]) -> Callable[Facts, Notice]:
        signature = inspect.signature(wording)

        @functools.wraps(wording)
        def make(*args: Facts.args, **kwargs: Facts.kwargs) -> Notice:
            facts = signature.bind(*args, **kwargs).arguments
            quotes_warning = any(is_warning(fact) for fact in facts.values())
            level = Severity.WARNING if quotes_warning else severity
            return Notice(wording(*args, **kwargs), wording.__name__, level, facts)

        return make

    return decorate


def is_warning(value: object) -> bool:
    """Return whether ``value`` is a notice whose severity is that of a warning."""
    return isinstance(value, Notice) and value.severity is Severity.WARNING


def as_notice(text: str) -> Notice:
    """Return ``text`` if it is a notice already, and otherwise wrap it as plain information."""
    return text if isinstance(text, Notice) else Notice(text)
