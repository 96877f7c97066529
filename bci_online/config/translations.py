"""Reads the shipped translations of the participant's texts."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from bci_online.config import yaml_file

Language = Literal["en", "de", "es", "fr", "zh"]


@cache
def translation(language: Language) -> dict[str, Any]:
    """Return a language's texts by their keys in ``display.texts``. English has no file."""
    if language == "en":
        return {"classes": {}, "movements": {}}
    return dict(yaml_file.read(Path(__file__).parent / "languages" / f"{language}.yaml").value)
