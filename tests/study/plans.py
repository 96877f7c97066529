"""Planned studies in real folders, whose visits write their logs but record nothing."""

from datetime import datetime, timedelta
from pathlib import Path
from random import Random
from types import SimpleNamespace

import yaml

from bci_online.config.loading import load_config
from bci_online.errors import InputError
from bci_online.storage.visits import find_session
from bci_online.study.admission import admit, preview
from bci_online.study.deviations import Request
from bci_online.visit import log
from bci_online.visit.logbook import Logbook
from bci_online.visit.sham import gets_sham

PLAN = {
    "protocol": "quick",
    "visits": 3,
    "decoder": "cumulative",
    "groups": {"A": {}, "B": {"sham": "A"}},
    "allocation": {"block": 4},
    "blind": True,
}
STREAM = SimpleNamespace(cued=False, simulated=True)
TRUE_RUN = "true.txt"


def write_plan(root, **changes):
    """Write the plan with some keys changed, or left out if None. Return the folder."""
    root.mkdir(exist_ok=True)
    plan = {key: value for key, value in (PLAN | changes).items() if value is not None}
    (root / "study.yaml").write_text(yaml.safe_dump(plan), "utf-8")
    return root


def stub_donors(monkeypatch):
    """Let a visit be followed if ``record`` noted true feedback in it."""

    def read_yoke(settings, *_):
        folder = Path(settings.source)
        if settings.visit:
            folder = find_session(folder, settings.visit)
        if not (folder / TRUE_RUN).exists():
            raise InputError("There is no true feedback.")

    monkeypatch.setattr("bci_online.study.sham_sources.read_yoke", read_yoke)


def begin(root, subject, *overrides, random=None, **flags):
    """Admit a participant as ``session`` does."""
    request = Request(subject, load_config(None, overrides), **flags)
    return admit(root, request, preview(root, request), STREAM, random or Random(0))


def record(admission, *, finished=True, days_ago=0):
    """Leave behind what a visit would, with an empty file for its run."""
    time = datetime.now().astimezone() - timedelta(days=days_ago)
    folder = admission.folder
    logbook = Logbook(folder, print, lambda state: None)
    logbook.add(log.VisitOpened(time=time, text="started"))
    (folder.path / f"{folder.prefix}feedback_run-01.xdf").touch()
    if not gets_sham(admission.config):
        (folder.path / TRUE_RUN).touch()
    if finished:
        logbook.add(log.SimpleEvent(kind="finished", time=time, text="finished"))
    return admission
