"""The streams of an XDF file, as pyxdf gives them."""

import io
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bci_online.errors import InputError
from bci_online.storage.xdf_chunks import Salvage
from bci_online.streams import Finding

Stream = dict[str, Any]


def nodes_at(node: Any, *keys: str) -> list[Any]:
    """What stands at a path in pyxdf's lists of dicts; nothing if any step is missing."""
    found = [node]
    for key in keys:
        found = found[0].get(key, []) if found and isinstance(found[0], dict) else []
    return found if isinstance(found, list) else []


def text_at(node: Any, *keys: str) -> str:
    """The text at such a path, which may be empty."""
    found = nodes_at(node, *keys)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def load_streams(
    path: Path, whole: Salvage, *, synchronize: bool, only: list[int] | None = None
) -> list[Stream]:
    """With the timestamps as they were stored, or moved to the recorder's clock."""
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            streams, _ = pyxdf.load_xdf(
                io.BytesIO(whole.content),
                only,
                synchronize_clocks=synchronize,
                dejitter_timestamps=False,
            )
    except Exception as error:
        raise InputError(f"{path} is damaged and cannot be read as XDF ({error!r}).") from error
    return streams


def damage(path: Path, whole: Salvage) -> list[Finding]:
    """What had to be left out."""
    losses = (
        (whole.cut_bytes, "is cut short; it was read up to its last whole chunk"),
        (whole.skipped_bytes, f"is damaged; {whole.skipped_bytes:,} bytes were skipped"),
    )
    return [Finding("format", "noted", f"{path.name} {text}.") for lost, text in losses if lost]
