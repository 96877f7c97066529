"""What a plan accepts, what it refuses, and what it logs."""

from collections import Counter
from random import Random

import pytest

from bci_online.errors import InputError
from bci_online.study.admission import admit, preview
from bci_online.study.allocation import draw_group
from bci_online.study.deviations import Request
from bci_online.study.folder import read_state
from bci_online.study.log import STUDY_LOG_FILE, Enrolled
from bci_online.study.plan import read_plan
from bci_online.visit.sham import gets_sham
from tests.study.plans import STREAM, TRUE_RUN, begin, record, stub_donors, write_plan


@pytest.fixture
def root(tmp_path, monkeypatch):
    stub_donors(monkeypatch)
    return write_plan(tmp_path / "study")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"visits": None}, "visits"),
        ({"decoder": "cumulativ"}, "line"),
        ({"groups": {"A": {}, "a": {}}}, "twice"),
        ({"groups": {"A": {}, "B": {"sham": "C"}}}, "no group 'C'"),
        ({"groups": {"A": {"sham": "B"}, "B": {"sham": "A"}}}, "true feedback"),
        ({"allocation": {"block": 3}}, "multiple"),
        ({"settings": "lab.yaml"}, "lab.yaml"),
        ({"settings": {"chanels": "C3"}}, r"line \d+: chanels"),
        ({"settings": {"sham": {"generated": True}}}, "who gets what"),
        ({"settings": {"recipe": "mine.yaml"}}, "mine.yaml"),
        ({"primary_outcome": "transfer"}, "needs a block"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_faulty_plan_is_refused_with_its_cause(root, changes, cause):
    with pytest.raises(InputError, match=cause):
        read_plan(write_plan(root, **changes))


def test_every_order_of_a_block_is_equally_likely(root):
    state, random, groups = read_state(root), Random(0), ""
    for number in range(4 * 1200):
        groups += draw_group(state, 4, random)
        state.apply(
            Enrolled(key=str(number), subject="", label="", group=groups[-1], randomised=True)
        )
    orders = Counter(groups[start : start + 4] for start in range(0, len(groups), 4))
    assert set(orders) == {"AABB", "ABAB", "ABBA", "BAAB", "BABA", "BBAA"}
    assert all(160 < n < 240 for n in orders.values())


def test_two_terminals_that_open_at_once_get_different_places(root):
    write_plan(root, allocation={"block": 2})
    opened = [(request, preview(root, request)) for request in (Request("P1"), Request("P2"))]
    groups = [admit(root, *each, STREAM, Random(0)).condition.group for each in opened]
    assert sorted(groups) == ["A", "B"]


def test_a_plan_that_changes_while_the_source_opens_enrols_nobody(root):
    previewed = preview(root, Request("P1"))
    write_plan(root, decoder="fixed")
    with pytest.raises(InputError, match="was changed"):
        admit(root, Request("P1"), previewed, STREAM)
    assert not (root / STUDY_LOG_FILE).exists()


def test_what_repeats_the_plan_or_is_equipment_passes(root):
    overrides = ["protocol.trials=20", "classes=left,right", "sham.blind=true", "display.monitor=1"]
    admission = begin(root, "P1", *overrides, "source=sim", protocol="QUICK", retrain=True)
    assert (admission.reason, admission.config.display.monitor) == ("", 1)


@pytest.mark.parametrize(
    ("overrides", "flags"),
    [
        (["feedback.threshold=0.7"], {}),
        (["population=null"], {}),
        (["classes=left,feet"], {}),
        (["rig.reference=Cz"], {}),
        (["participant.group=A"], {}),
        ([], {"check": False}),
        ([], {"screen_again": True}),
        ([], {"protocol": "paper"}),
        ([], {"decoder": "population"}),
        ([], {"session": "3"}),
    ],
)
def test_a_change_of_the_condition_needs_a_reason(root, overrides, flags):
    with pytest.raises(InputError, match="--deviate"):
        begin(root, "P1", *overrides, **flags)
    begin(root, "P1", *overrides, **flags, deviate="why")
    (visit,) = read_state(root).find("P1").visits.values()
    assert [(entry.reason, len(entry.changes)) for entry in visit.deviations] == [("why", 1)]


def test_a_deviation_lasts_for_its_visit_alone(root):
    record(begin(root, "P1", "protocol.trials=8", deviate="tired"), finished=False)
    begin(root, "P1", "protocol.trials=8", deviate="tired")
    assert record(begin(root, "P1")).config.protocol.trials == 8
    assert begin(root, "P1").config.protocol.trials is None
    assert len(read_state(root).find("P1").visits[1].deviations) == 1


def test_guessing_a_hidden_group_tells_nothing(root):
    group = record(begin(root, "P1")).condition.group
    errors = set()
    for guess in "AB":
        with pytest.raises(InputError) as error:
            begin(root, "P1", f"participant.group={guess}")
        errors.add(str(error.value))
    assert len(errors) == 1
    for guess in "ABA":
        config = begin(root, "P1", f"participant.group={guess}", deviate="why").config
        assert (config.participant.group, gets_sham(config)) == (group, guess == "B")


def test_without_allocation_the_group_is_given_once(root):
    write_plan(root, allocation=None, blind=False)
    with pytest.raises(InputError, match="Give --group"):
        begin(root, "P1")
    record(begin(root, "P1", "participant.group=b"))
    assert gets_sham(begin(root, "P1", "participant.group=B").config)
    with pytest.raises(InputError, match="B → A"):
        begin(root, "P1", "participant.group=A")


def test_visits_out_of_turn(root):
    write_plan(root, visits=2)
    record(begin(root, "P1"))
    record(begin(root, "P1"), finished=False, days_ago=1)
    for session, cause in ((None, "--session 2 resumes"), ("1", "finished"), ("pre", "number")):
        with pytest.raises(InputError, match=cause):
            begin(root, "P1", session=session)
    record(begin(root, "P1", session="ses-02"))
    record(begin(root, "P1", deviate="an extra visit"), finished=False)
    assert begin(root, "P1").condition.number == 3


@pytest.mark.parametrize(
    ("subject", "cause"),
    [("p1", "too much like"), ("Pl", "too much like"), ("P1", "ses-07"), ("P9", "does not know")],
)
def test_ids_and_folders_that_the_log_does_not_know_are_refused(root, subject, cause):
    record(begin(root, "P1"))
    for visit in ("sub-P1/ses-07", "sub-P9/ses-01"):
        (root / visit).mkdir(parents=True)
        (root / visit / "run.xdf").touch()
    with pytest.raises(InputError, match=cause):
        begin(root, subject)


def test_the_pilot_stands_in_and_is_tried_for_every_group(root):
    write_plan(root, allocation=None, pilot="pilot")
    with pytest.raises(InputError, match="pilot"):
        begin(root, "P1", "participant.group=A")
    (root / "pilot").mkdir()
    (root / "pilot" / TRUE_RUN).touch()
    assert begin(root, "P1", "participant.group=B").config.sham.source == str(root / "pilot")


def test_a_change_in_a_named_file_is_an_amendment_and_the_folder_may_move(root):
    write_plan(root, settings="lab/lab.yaml")
    (root / "lab").mkdir()
    (root / "lab/left.png").write_bytes(b"1")
    (root / "lab/lab.yaml").write_text("display: {pictures: {left: left.png}}\n")
    record(begin(root, "P1"))
    root = root.rename(root.with_name("moved"))
    (root / "lab/lab.yaml").write_text("# Cues\r\nDisplay:\r\n  pictures: {left: left.png}\r\n")
    assert begin(root, "P2").config.display.pictures == {"left": str(root / "lab/left.png")}
    assert read_state(root).amendments == []
    (root / "lab/left.png").write_bytes(b"2")
    begin(root, "P3")
    assert "display.pictures.left" in read_state(root).amendments[0].changes[0]


def test_reordering_or_respelling_the_plan_is_no_amendment(root):
    record(begin(root, "P1"))
    text = "visits: 3\nprotocol: Quick\ndecoder: Cumulative\nblind: yes\nallocation: {block: 4}\n"
    (root / "study.yaml").write_text(text + "groups: {B: {sham: a}, A: }")
    begin(root, "P1")
    assert read_state(root).amendments == []


@pytest.mark.parametrize(
    "changes",
    [
        {"groups": {"A": {}, "B": {}}},
        {"groups": {"A": {"sham": "B"}, "B": {}}},
        {"groups": {"A": {}, "C": {"sham": "A"}}},
        {"blind": False},
    ],
)
def test_an_amendment_may_not_change_a_group_or_end_the_blinding(root, changes):
    begin(root, "P1")
    write_plan(root, **changes)
    with pytest.raises(InputError, match="no longer"):
        begin(root, "P2")


def test_a_damaged_log_is_not_taken_for_a_new_study(root):
    record(begin(root, "P1"))
    lines = (root / STUDY_LOG_FILE).read_text().split("\n")
    (root / STUDY_LOG_FILE).write_text("\n".join(line for line in lines if "enrolled" not in line))
    with pytest.raises(InputError, match="backup"):
        begin(root, "P1")
