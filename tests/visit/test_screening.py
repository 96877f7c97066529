"""A screening in a visit: the choice, the operator's say, and how long the choice lasts."""

import csv

import pygame
import pytest

from bci_online import load_config
from bci_online.config.triggers import TriggerSettings
from bci_online.errors import InputError
from bci_online.outputs import triggers
from bci_online.outputs.class_codes import ClassCodes
from bci_online.paradigm.markers import Marker
from bci_online.storage.reading import read_recording
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorView
from bci_online.visit import log
from bci_online.visit.chosen_pair import narrowed_to
from bci_online.visit.display import Choice
from bci_online.visit.operator_state import OperatorState, PairOffer, PairRow
from bci_online.visit.protocol import load_protocol
from tests.helpers import cli, cli_json
from tests.visit.scripted import FLAGS, open_visit

CANDIDATES = ("left", "right", "feet")
SHORT = ("--protocol", "screening", "--no-check", "--trials", "18")


def session(out, *more, strengths="left=0,right=0.9,feet=0.9"):
    person = ("--set", "simulator.strength=0", "--set", f"simulator.strengths={strengths}")
    return cli_json("session", "--out", out, *FLAGS, *SHORT, *person, *more)


def cued_classes(folder, task):
    return {read_recording(path).log.classes for path in folder.glob(f"*task-{task}_*.xdf")}


@pytest.mark.slow
def test_the_pair_lasts_until_a_new_screening(tmp_path):
    first = session(tmp_path, "--set", "protocol.calibration_runs=4")
    pair = tuple(first["classes"])
    visits = tmp_path / "sub-P01"
    assert first["finished"] and len(first["screening"]["pairs"]) == 3
    assert cued_classes(visits / "ses-01", "calibration") == {CANDIDATES}
    assert cued_classes(visits / "ses-01", "feedback") == {pair}
    assert len(list(visits.glob("ses-01/*calibration*.xdf"))) < 4
    assert "The screening chose" in (visits / "ses-01/report.html").read_text(encoding="utf-8")

    assert "screening" not in session(tmp_path, "--retrain", "--runs", "1")
    assert cued_classes(visits / "ses-02", "calibration") == {pair}
    session(tmp_path, "--decoder", "earlier", "--classes", "left,right,feet", "--runs", "1")
    assert cued_classes(visits / "ses-03", "*") == {pair}
    assert "screening" in session(tmp_path, "--screen-again", "--runs", "1")

    cli("report", tmp_path)
    tables = [path.read_text(encoding="utf-8-sig").splitlines() for path in tmp_path.rglob("*.csv")]
    rows = [row for table in tables for row in csv.DictReader(table) if "classes" in row]
    assert {row["classes"] for row in rows if row["session"] == "02"} == {", ".join(pair)}


@pytest.mark.slow
def test_without_a_window_the_visit_stops_where_nothing_works(tmp_path):
    stopped = session(tmp_path, strengths="feet=0")
    assert not stopped["finished"] and not stopped["screening"]["works"]
    assert stopped["classes"] is None and stopped["report"]
    assert not list(tmp_path.rglob("*feedback*.xdf"))
    resumed = session(tmp_path, "--set", "protocol.feedback_runs=1", strengths="feet=0")
    assert resumed["finished"] and resumed["folder"] == stopped["folder"]


@pytest.mark.slow
@pytest.mark.parametrize("blind", [False, True])
def test_the_operators_pair_survives_a_stop(tmp_path, blind):
    settings = ("protocol.trials=18", "protocol.calibration_runs=1", "protocol.feedback_runs=1")
    settings += (f"sham.blind={blind}", *(f"feedback.thresholds.{name}=0.6" for name in CANDIDATES))
    visit = open_visit(tmp_path, None, *settings, protocol="screening")
    offers = []

    def message(title, lines, *, wait_s):
        if offer := visit.display.operator.pairs:
            offer.select(2)
            offers.append(offer)
        return Choice("quit" if visit.state.pair else "go")

    visit.display.message = message
    assert not visit.run()
    (offer,) = offers
    assert all((row.interval is None) == blind for row in offer.rows)
    assert any("%" in notice for notice in visit.display.said) != blind

    resumed = open_visit(tmp_path, None, *settings, protocol="screening")
    assert resumed.run() and resumed.state.pair.overruled
    assert set(resumed.decoder.classes) == set(offer.rows[2].classes)
    assert resumed.decoder.heldout.n_candidates == 3
    assert sum(isinstance(e, log.PairChosen) for e in log.read_log(resumed.folder.path)) == 1


def test_keys_select_only_pairs_that_have_a_decoder():
    rows = (PairRow(("a", "b")), PairRow(("a", "c")), PairRow(("b", "c"), usable=False))
    offer = PairOffer(rows, 0, 0, works=True)
    controls = Controls(OperatorState(pairs=offer), has_operator=True)
    for key, selected in ((pygame.K_2, 1), (pygame.K_3, 1), (pygame.K_RIGHT, 0)):
        assert controls.handle([pygame.Event(pygame.KEYDOWN, key=key)], None) is None
        assert offer.selected == selected


def test_a_class_keeps_its_codes(monkeypatch):
    sent = []

    class Line:
        def __init__(self, *_): ...

        def send(self, data, **_):
            sent.append(data[0])

    monkeypatch.setattr(triggers, "SerialLine", Line)
    serial = triggers.SerialTriggers(TriggerSettings(), CANDIDATES)
    serial.follow(("right", "feet"))
    serial.marker(Marker(0, "feet", 771), 0)
    serial.command(1, 0)
    assert sent == [3, 13]
    assert ClassCodes(("sing", "count", "swim")).of(Marker(0, "swim", 802)) == 803


def test_only_the_thresholds_of_unchosen_candidates_are_dropped():
    config = load_config(None, ["feedback.thresholds={left: 0.6, feet: 0.8, lfet: 0.7}"])
    narrowed = narrowed_to(config, ("right", "feet"), CANDIDATES)
    assert narrowed.feedback.thresholds == {"feet": 0.8, "lfet": 0.7}


def test_impossible_screenings_are_refused_at_the_start(tmp_path):
    with pytest.raises(InputError, match="three to six"):
        open_visit(tmp_path, None, "classes=left,feet", protocol="screening").run()
    with pytest.raises(InputError, match="--screen-again needs"):
        open_visit(tmp_path, screen_again=True)
    (tmp_path / "late.yaml").write_text("[learn, choose, feedback]")
    with pytest.raises(InputError, match="cannot come after 'learn'"):
        load_protocol(tmp_path / "late.yaml").check_needs(given=False)


@pytest.mark.slow
def test_the_operators_window_is_drawn_on_every_page(tmp_path):
    settings = ("protocol.trials=18", "protocol.calibration_runs=1", "protocol.feedback_runs=1")
    visit = open_visit(tmp_path, None, *settings, protocol="screening")
    operator, stages = visit.display.operator, []
    pygame.font.init()
    view = OperatorView(load_config().display, operator, Controls(operator, has_operator=True))

    def message(title, lines, *, wait_s):
        view.draw((1000, 700), None)
        stages.append("pairs" if operator.pairs else operator.stage)
        return Choice()

    visit.display.message = message
    assert visit.run()
    assert stages[:4] == ["Screening", "pairs", "Feedback", "Feedback"]
