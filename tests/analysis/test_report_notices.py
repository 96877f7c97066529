"""Swapped sides and a changed signal reach a report's opening, from old files and from new ones."""

import base64
import html
import io
import json
import re
import struct
from dataclasses import replace

import numpy as np

from bci_online import Decoder
from bci_online.analysis.reports.report import report
from bci_online.notices.notice import Notice
from bci_online.notices.runs import signal_changed
from bci_online.notices.wiring import sides_swapped
from tests.helpers import ROOT

RELEASED = ROOT / "tests/formats/v2"
RELEASED_SWAPPED = (
    "Left and right look SWAPPED: the population decodes 35 of 40 trials as the other hand. Check "
    "that the cap is not mirrored (C3 is on the participant's left), the channel labels, and which "
    "event is which class."
)
RELEASED_CHANGED = (
    "The signal has changed, most at C3 (about ×3.0; check that electrode). The decoder has "
    "recentered on it."
)
"""Word for word what release 0.2.0 wrote."""
JOURNAL_CHUNK = struct.pack("<HI", 3, 4)
"""How an XDF chunk begins that holds samples (tag 3) of the journal (stream 4)."""
BYTES_BEFORE_TEXT = len(JOURNAL_CHUNK) + 11
"""The number of samples and a timestamp follow, and then the text with its length."""


def with_length(content):
    return struct.pack("<BI", 4, len(content)) + content


def split_by_length(content):
    """Split XDF bytes that begin with a length into that many bytes and the rest."""
    start = 1 + content[0]
    stop = start + int.from_bytes(content[1:start], "little")
    return content[start:stop], content[stop:]


def write_run(folder, decoder_bytes, notice_entries):
    """Copy the released feedback run, with another decoder and with notices in its journal."""
    content = (RELEASED / "feedback.xdf").read_bytes()
    before, rest = content[:4], content[4:]
    chunk, rest = split_by_length(rest)
    while not chunk.startswith(JOURNAL_CHUNK):
        before += with_length(chunk)
        chunk, rest = split_by_length(rest)
    setup = json.loads(split_by_length(chunk[BYTES_BEFORE_TEXT:])[0])
    entries = [
        setup | {"decoder": base64.b64encode(decoder_bytes).decode()},
        *({"kind": "notice", "sample": 0, **entry} for entry in notice_entries),
    ]
    journal = b"".join(
        with_length(chunk[:BYTES_BEFORE_TEXT] + with_length(json.dumps(entry).encode()))
        for entry in entries
    )
    (folder / "feedback.xdf").write_bytes(before + journal + rest)


def released_decoder(notices):
    """Return the released decoder file with these sentences as its notices."""
    with np.load(RELEASED / "decoder.npz") as file:
        arrays = dict(file)
    metadata = json.loads(str(arrays.pop("metadata")))
    assert "notice_details" not in metadata
    content = io.BytesIO()
    np.savez(content, metadata=json.dumps(metadata | {"notices": notices}), **arrays)
    return content.getvalue()


def write_new_run(folder, decoder_notice, run_notice):
    decoder = replace(Decoder.load(RELEASED / "decoder.npz"), notices=(decoder_notice,))
    write_run(folder, decoder.to_bytes(), [{"text": run_notice, "details": run_notice.details()}])


def reworded(notice, text):
    return Notice(text, notice.kind, notice.severity, notice.facts)


def opening_concerns(folder):
    """Write the report, and return what its first section says needs attention."""
    summary = report(folder)[0].read_text(encoding="utf-8").split("<h2")[1]
    return [html.unescape(text) for text in re.findall("<p>Needs attention: (.*)</p>", summary)]


def test_released_files_are_recognised_by_their_sentences(tmp_path):
    other = "Skipped 3 of 100 task windows."
    write_run(
        tmp_path,
        released_decoder([other, RELEASED_SWAPPED]),
        [{"text": RELEASED_CHANGED}, {"text": other}],
    )
    concerns = opening_concerns(tmp_path)
    assert RELEASED_SWAPPED in concerns and RELEASED_CHANGED in concerns and other not in concerns


def test_repeated_changes_of_the_signal_are_counted(tmp_path):
    write_run(tmp_path, released_decoder([]), [{"text": RELEASED_CHANGED}] * 2)
    expected = f"{RELEASED_CHANGED} That happened 2 times; see Faults and actions."
    assert expected in opening_concerns(tmp_path)


def test_new_files_are_recognised_by_kind_whatever_the_wording(tmp_path):
    swapped = reworded(sides_swapped(35, 40), "The cap seems to be mirrored.")
    changed = reworded(signal_changed(3.0, "C3"), "C3 became three times as large.")
    write_new_run(tmp_path, swapped, changed)
    concerns = opening_concerns(tmp_path)
    assert swapped in concerns and changed in concerns


def test_new_notices_of_another_kind_are_not_mistaken_by_their_wording(tmp_path):
    write_new_run(tmp_path, Notice(RELEASED_SWAPPED, "other"), Notice(RELEASED_CHANGED, "other"))
    assert not {RELEASED_SWAPPED, RELEASED_CHANGED} & set(opening_concerns(tmp_path))
