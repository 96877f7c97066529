"""A notice is a string that keeps its kind, its severity and its facts."""

import copy
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from pathlib import PurePosixPath

import numpy as np
import pytest

from bci_online.notices.notice import (
    PLAIN_TEXT,
    Notice,
    Severity,
    as_notice,
    is_warning,
    notice_kind,
)


@notice_kind(Severity.WARNING)
def channel_flat(channel, seconds):
    return f"{channel} was flat for {seconds:g} s."


@notice_kind(Severity.INFO)
def quoted(remark):
    return f"Earlier: {remark}"


FLAT = channel_flat("C3", seconds=2.5)


def test_a_notice_is_its_sentence_and_has_its_arguments_as_facts():
    assert FLAT == "C3 was flat for 2.5 s."
    assert json.dumps([FLAT]) == '["C3 was flat for 2.5 s."]'
    assert FLAT.details() == {
        "kind": "channel_flat",
        "severity": "warning",
        "facts": {"channel": "C3", "seconds": 2.5},
    }
    assert FLAT.is_kind(channel_flat) and not FLAT.is_kind(quoted)


def test_facts_are_copied_as_plain_json_values():
    channels = ["C3"]
    facts = {
        "channels": channels,
        "count": np.int64(3),
        "gains": np.array([0.5, 2.0]),
        "band": (8, 30),
        "path": PurePosixPath("runs/first.xdf"),
    }
    notice = Notice("Something happened.", facts=facts)
    channels.append("C4")
    assert json.dumps(notice.facts) == (
        '{"channels": ["C3"], "count": 3, "gains": [0.5, 2.0], "band": [8, 30], '
        '"path": "runs/first.xdf"}'
    )


def test_severity_comes_from_the_kind_or_a_quoted_warning_and_never_from_the_words():
    assert is_warning(FLAT) and is_warning(quoted(FLAT))
    assert not is_warning(quoted(quoted("all is well")))
    assert not is_warning(quoted("this is NOT a warning"))
    assert not is_warning(str(FLAT))


def test_plain_text_becomes_information_and_a_notice_stays_as_it_is():
    wrapped = as_notice("A plug-in says so.")
    assert (wrapped.kind, wrapped.severity, wrapped.facts) == (PLAIN_TEXT, Severity.INFO, {})
    assert as_notice(FLAT) is FLAT


def copy_in_another_process(notice):
    with ProcessPoolExecutor(1, mp_context=multiprocessing.get_context("spawn")) as pool:
        return pool.submit(copy.copy, notice).result()


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy, copy_in_another_process])
def test_a_copy_keeps_the_kind_the_severity_and_the_facts(duplicate):
    copied = duplicate(FLAT)
    assert copied == FLAT and copied.details() == FLAT.details()
    assert is_warning(copied)
