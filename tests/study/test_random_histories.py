"""Whatever happens in a study, nobody gets the wrong condition."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from random import Random

import pytest

from bci_online import read_recording
from bci_online.errors import InputError
from bci_online.storage.visits import list_valid_runs
from bci_online.study.folder import read_state
from bci_online.study.log import STUDY_LOG_FILE
from bci_online.study.status import read_status
from bci_online.visit.sham import gets_sham
from tests.helpers import background, cli, cli_json, wait_until
from tests.study.edits import edit
from tests.study.plans import begin, record, stub_donors, write_plan
from tests.study.test_planned_sessions import write_small_study

N_VISITS = 4


@dataclass(eq=False)
class Person:
    """What the test itself remembers of a participant, apart from the study's log."""

    subject: str
    group: str = ""
    donor: "Person | None" = None
    due: int = 1
    over: set = field(default_factory=set)
    open_visit: tuple | None = None
    withdrawn: bool = False


class History:
    """Plays random events, and checks each visit against its own account of them."""

    def __init__(self, root, seed):
        self.random = Random(seed)
        self.blind = seed % 3 > 0
        self.root, self.people, self.seen = root, [], Counter()
        self.ids = (f"P{number}" for number in count(1))
        self.amend()

    @property
    def active(self):
        return [person for person in self.people if not person.withdrawn]

    def amend(self):
        self.terms = self.random.randrange(4, 40), self.random.choice(["fresh", "cumulative"])
        trials, decoder = self.terms
        settings = {"protocol": {"trials": trials}}
        write_plan(self.root, visits=N_VISITS, blind=self.blind, settings=settings, decoder=decoder)

    def enrol(self):
        self.people.append(Person(next(self.ids)))
        self.visit(self.people[-1])
        groups = Counter(person.group for person in self.people)
        assert abs(groups["A"] - groups["B"]) <= min(len(self.people) % 4, -len(self.people) % 4)

    def refused(self, subject, *overrides):
        log = self.root / STUDY_LOG_FILE
        before = log.read_bytes()
        with pytest.raises(InputError):
            begin(self.root, subject, *overrides)
        assert log.read_bytes() == before

    def mistype(self, person):
        subject = self.random.choice([person.subject, "New"])
        self.refused(subject, self.random.choice(["protocol.cue_s=2", "participant.group=C"]))

    def check_yoke(self, person, sham):
        donors = [other for other in self.active if other.group == "A"]
        if person.donor is None and donors:
            state = read_state(self.root)
            donor_id = state.members[state.find(person.subject).donor].subject
            n_partners = Counter(other.donor for other in self.active)
            person.donor = next(other for other in donors if other.subject == donor_id)
            assert n_partners[person.donor] == min(n_partners[other] for other in donors)
        ready = {f"sub-{other.subject}": other for other in donors if person.due in other.over}
        assert sham.generated == (not ready)
        if not ready:
            self.seen["generated"] += 1
            return None
        followed = ready[Path(sham.source).name]
        assert int(sham.visit) == person.due
        assert followed is person.donor or person.donor not in ready.values()
        self.seen["donor" if followed is person.donor else "member"] += 1
        return followed

    def visit(self, person):
        if person.due > N_VISITS:
            return self.refused(person.subject)
        admission = begin(self.root, person.subject, random=self.random)
        config, sham = admission.config, admission.config.sham
        person.group = person.group or config.participant.group
        assert admission.folder.path == self.root / f"sub-{person.subject}/ses-{person.due:02}"
        assert config.participant.group == person.group
        assert gets_sham(config) == (person.group == "B")
        assert sham.blind == self.blind
        assert (admission.condition.protocol.blocks[-1].kind == "guess") == (person.due == N_VISITS)

        terms, followed, seed = person.open_visit or (self.terms, None, None)
        assert (config.protocol.trials, admission.condition.learning) == terms
        self.seen["resumed across an amendment"] += terms != self.terms
        if person.group == "B" and person.open_visit and followed is None:
            assert sham.generated and sham.seed == seed
        elif person.group == "B" and person.open_visit and not followed.withdrawn:
            assert Path(sham.source).name == f"sub-{followed.subject}"
        elif person.group == "B":
            followed = self.check_yoke(person, sham)

        person.open_visit = terms, followed, sham.seed
        ending = self.random.choice(["finished"] * 4 + ["killed", "killed at once", "abandoned"])
        if ending == "killed at once" and person.due > 1:
            with (self.root / STUDY_LOG_FILE).open("a") as log:
                log.write('\n{"kind": "withdrawn", "ke')
            return None
        record(admission, finished=ending == "finished", days_ago=ending == "abandoned")
        if ending in ("finished", "abandoned"):
            person.over.add(person.due)
            person.due, person.open_visit = person.due + 1, None
        return None

    def rename(self, person):
        old, person.subject = person.subject, next(self.ids)
        edit(self.root, old, person.subject)

    def withdraw(self, person):
        edit(self.root, person.subject)
        person.withdrawn = True
        self.refused(person.subject)

    def step(self):
        events = [self.enrol, self.amend, self.visit, self.mistype, self.rename, self.withdraw]
        event = self.random.choices(events, [3, 2, 14, 1, 1, 0.7])[0] if self.active else self.enrol
        if event in (self.enrol, self.amend):
            event()
        else:
            event(self.random.choice(self.active))


def play(root, seed, n_steps):
    history = History(root, seed)
    for _ in range(n_steps):
        history.step()
    due = {member.subject: member.due for member in read_status(root).participants}
    assert due == {p.subject: p.due if p.due <= N_VISITS else None for p in history.active}
    return history.seen


def test_nobody_gets_the_wrong_condition(tmp_path, monkeypatch):
    stub_donors(monkeypatch)
    assert play(tmp_path, 1, 30).total() > 0


@pytest.mark.slow
def test_nobody_gets_the_wrong_condition_in_many_long_histories(tmp_path, monkeypatch):
    stub_donors(monkeypatch)
    seen = sum((play(tmp_path / str(seed), seed, 50) for seed in range(2, 10)), Counter())
    assert set(seen) == {"donor", "member", "generated", "resumed across an amendment"}


@pytest.mark.slow
def test_the_recordings_of_the_real_command_have_the_right_condition(tmp_path, monkeypatch):
    monkeypatch.setattr("bci_online.cli.session.write_reports", lambda *_, **__: None)
    root = write_small_study(tmp_path / "study", visits=3)
    random = Random(0)

    def visit(subject):
        return cli_json("session", "--out", root, "--subject", subject, "--fast")["visit"]

    # The two enrol at the same time, and are killed in their first run.
    command = ["session", "--out", root, "--headless", "--subject"]
    with background(*command, "P1") as first, background(*command, "P2") as second:
        for subject, process in (("P1", first), ("P2", second)):
            wait_until(lambda subject=subject: any(root.glob(f"sub-{subject}/*/*.xdf")))
            process.kill()
            process.wait()
    ids = {member.group: member.subject for member in read_state(root).active}
    assert sorted(ids) == ["A", "B"]
    for number in (1, 2):
        for group in random.sample(["A", "B"], 2) if number == 1 else ["A", "B"]:
            assert visit(ids[group]) == number
        renamed = random.choice(["A", "B"])
        cli("study", "rename", root, ids[renamed], f"Q{number}", "--yes")
        ids[renamed] = f"Q{number}"

    def last_run(group, number):
        paths = list_valid_runs(root / f"sub-{ids[group]}/ses-{number:02}", "feedback")
        return read_recording(paths[-1]).log

    assert not any(last_run("A", number).is_sham for number in (1, 2))
    shown = [trial.shown for trial in last_run("B", 2).trials]
    assert shown == [trial.outcome for trial in last_run("A", 2).trials]
    cli("study", "withdraw", root, ids["A"], "--yes")
    assert visit(ids["B"]) == 3
    runs = [last_run("B", number) for number in (1, 2, 3)]
    assert all(run.is_sham for run in runs)
    assert [run.config.sham.generated for run in runs] == [True, False, True]
