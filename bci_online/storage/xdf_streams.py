"""Loads the streams of an XDF file with pyxdf, and looks things up in their headers.

pyxdf gives a header's XML as nested dictionaries in which every value is a list, so that a stream's
name is ``stream["info"]["name"][0]``. Any part may be missing from a real file.
"""

import io
import logging
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bci_online.errors import InputError
from bci_online.storage.xdf_chunks import XdfContent
from bci_online.streams import Finding

Stream = dict[str, Any]
"""A stream as pyxdf gives it. ``info`` is its header and ``time_stamps`` has shape (n_times,).
``time_series`` has shape (n_times, n_channels), and for text is a list of lists."""


def _nodes_at(node: Any, *tags: str) -> list[Any]:
    """Return all elements at a path of tags in a header, or none if any step is missing."""
    found = [node]
    for tag in tags:
        if not found or not isinstance(found[0], dict):
            return []
        found = found[0].get(tag, [])
    return found if isinstance(found, list) else []


def text_at(node: Any, *tags: str) -> str:
    """Read the text at a path in a stream's header.

    Parameters
    ----------
    node : dict
        The element to start from, such as ``stream["info"]``.
    *tags : str
        The path. At each step, the first element with that tag is followed.

    Returns
    -------
    str
        The text without surrounding white space. It is empty if there is none.
    """
    found = _nodes_at(node, *tags)
    return found[0].strip() if found and isinstance(found[0], str) else ""


def header_field(stream: Stream, tag: str) -> str:
    """Return the text of a top-level field of a stream's header, such as ``name`` or ``type``."""
    return text_at(stream["info"], tag)


def nominal_sfreq(stream: Stream) -> float:
    """Return the rate in Hz that a stream declares, which is 0 for an irregular stream."""
    return float(header_field(stream, "nominal_srate"))


def is_text_stream(stream: Stream) -> bool:
    """Return whether a stream's values are strings."""
    return header_field(stream, "channel_format") == "string"


def channel_nodes(stream: Stream) -> list[dict[str, str]]:
    """Return the text of each field, by its tag, for each channel that a stream describes."""
    nodes = _nodes_at(stream["info"], "desc", "channels", "channel")
    return [
        {tag: text_at(node, tag) for tag in node} if isinstance(node, dict) else {}
        for node in nodes
    ]


def load_streams(
    path: Path, content: XdfContent, *, synchronize: bool, stream_ids: list[int] | None = None
) -> list[Stream]:
    """Decode a file's streams with pyxdf, without smoothing their timestamps.

    Parameters
    ----------
    path : Path
        The file, for the error message.
    content : XdfContent
        Its intact chunks.
    synchronize : bool
        Whether to apply the clock offsets, which puts all streams on the clock of the computer that
        recorded them. Otherwise the timestamps stay as they were stored.
    stream_ids : list of int or None
        The streams to decode, by their number in the file. None decodes all.

    Returns
    -------
    list of dict
        The streams, in the order of their headers.

    Raises
    ------
    InputError
        If pyxdf fails on the file.
    """
    logging.getLogger("pyxdf").setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            streams, _ = pyxdf.load_xdf(
                io.BytesIO(content.data),
                stream_ids,
                synchronize_clocks=synchronize,
                dejitter_timestamps=False,
            )
    except Exception as error:
        raise InputError(f"{path} is damaged and cannot be read as XDF ({error!r}).") from error
    return streams


def damage_findings(path: Path, content: XdfContent) -> list[Finding]:
    """Tell the user which parts of an XDF file could not be read.

    Parameters
    ----------
    path : Path
        The file, for the messages.
    content : XdfContent
        What could be read of it.

    Returns
    -------
    list of Finding
        One if it is cut short, and one if it is damaged in the middle.
    """
    findings = []
    if content.is_cut_short:
        text = f"{path.name} is cut short; it was read up to its last whole chunk."
        findings.append(Finding("format", "noted", text))
    if content.skipped_bytes:
        text = f"{path.name} is damaged; {content.skipped_bytes:,} bytes were skipped."
        findings.append(Finding("format", "noted", text))
    return findings
