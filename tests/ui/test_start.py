"""The start window, driven by posted mouse and key events."""

import shlex
from contextlib import closing

import pygame
import pytest

from bci_online.config.loading import load_config
from bci_online.config.saved_rigs import save_rig
from bci_online.storage.reading import read_recording
from bci_online.storage.visits import VisitSummary, read_summary, write_summary
from bci_online.study.new_plan import TEMPLATE
from bci_online.study.plan import read_plan
from bci_online.ui.start import commands
from bci_online.ui.start.choices import Choices
from bci_online.ui.start.window import StartWindow
from tests.amplifier import Amplifier
from tests.helpers import BRISK, SITES, UNDER_WINE, cli, participant, wait_until

SIMULATOR = {"source": "sim", "simulator": {"channels": list(SITES), "sfreq": 250}}


class Operator(StartWindow):
    def until(self, condition, timeout_s=30):
        return wait_until(lambda: self.frame() and condition(), timeout_s)

    def click_at(self, position):
        for kind in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP):
            pygame.event.post(pygame.Event(kind, pos=position, button=1))
        for _ in range(4):
            self.frame()

    def click(self, name):
        self.click_at(self.page.widgets[name].rect.center)

    def pick(self, name, words):
        def find():
            items = self.page.widgets[name].item_list
            return next((item for item in items if words in item["text"]), None)

        self.click_at(self.until(find)["button_element"].rect.center)

    def type(self, name, text):
        self.click(name)
        pygame.event.post(pygame.Event(pygame.TEXTINPUT, text=text))
        self.frame()
        self.frame()

    def run(self, name):
        self.click(name)
        self.until(lambda: self.page.job is None, 200)


def opened(**given):
    return closing(Operator(Choices(**given)))


@pytest.fixture
def unattended(monkeypatch):
    """Nobody is there to press keys in a visit's own windows, so it runs without them."""
    program = commands.program

    def without_windows(arguments):
        if arguments[0] != "session":
            return program(arguments)
        return program([*arguments, "--headless", *(["--fast"] if "Sim" in arguments else [])])

    monkeypatch.setattr(commands, "program", without_windows)


def test_creating_writes_the_plan_of_study_new_and_never_over_one(tmp_path):
    with opened(study=tmp_path / "new") as window:
        window.click("create")
        assert (tmp_path / "new" / "study.yaml").read_text(encoding="utf-8") == TEMPLATE
        assert window.command.startswith("bci-online study new ")
        window.click("create")
        assert "planned study already" in window.message
        window.click("start")
        assert "type the id" in window.message
        assert window.page.job is None


def test_the_rig_is_put_in_a_new_plan_once(tmp_path):
    save_rig("Room: 2", {"source": "sim", "rig": {"notch_hz": 60}})
    with opened(study=tmp_path / "new") as window:
        window.click("create")
        window.click("plan_rig")
        window.pick("rigs", "ant-eego")
        window.click("plan_rig")
        assert "still empty" in window.message
    assert read_plan(tmp_path / "new").config(tmp_path / "new").rig.notch_hz == 60


def test_an_unusable_plan_is_refused_in_the_window(tmp_path):
    (tmp_path / "study.yaml").write_text("visits: many\n")
    with opened(study=tmp_path) as window:
        assert "visits" in window.message
        window.type("subject", "P01")
        window.click("start")
        assert "visits" in window.message
        assert window.page.job is None


@pytest.mark.parametrize("subject", ["<b>x</b> &amp; %{y}", "pygame-gui.Close", "--help"])
def test_an_id_stays_text(tmp_path, subject):
    visit = tmp_path / "sub-x" / "ses-01"
    visit.mkdir(parents=True)
    write_summary(visit, VisitSummary(subject=subject))
    with opened(study=tmp_path) as window:
        window.pick("participants", f"{subject}: visit 1 unfinished")
        assert window.page.widgets["subject"].get_text() == subject
        assert window.command.startswith(
            commands.command_line(["session", *commands.flag("--subject", subject)])
        )
        assert window._command_box.text_box_layout.plain_text == window.command


def test_commands_are_quoted_for_each_shell():
    words = ["session", *commands.flag("--subject", "-a&b"), "C:\\my study\\", "5%x%", "it's"]
    assert shlex.split(commands.command_line(words, windows=False))[1:] == words
    assert commands.command_line(words, windows=True) == (
        'bci-online session "--subject=-a&b" "C:\\my study\\\\" "5"^%"x"^%"" "it\'s"'
    )


def test_no_screen_is_a_clear_error(monkeypatch):
    pygame.display.quit()
    monkeypatch.setenv("SDL_VIDEODRIVER", "absent")
    assert "bci-online session" in cli("start", code=1).stderr


@pytest.mark.slow
def test_a_blind_study_from_a_refusal_to_its_report(tmp_path, monkeypatch, unattended):
    (tmp_path / "bci_online.py").write_text("raise SystemExit('the working directory was used')")
    monkeypatch.chdir(tmp_path)
    shown = []
    monkeypatch.setattr("webbrowser.open", shown.append)
    save_rig("Sim", SIMULATOR)
    study = tmp_path / "study"
    study.mkdir()
    (study / "visit.yaml").write_text("blocks: [{rest: {seconds: 3}}]\n")
    (study / "study.yaml").write_text(
        "protocol: visit.yaml\nvisits: 2\nblind: true\ngroups: {early: {}, late: {}}\n"
    )
    with opened(study=study) as window:
        window.type("subject", "-P01")
        window.run("start")
        assert "--group" in window.message
        window.type("group", "early")
        window.run("start")
        assert window.message.endswith("The visit is finished.")
        (item,) = window.page.widgets["participants"].item_list
        assert "-P01: due for visit 2 of 2" in item["text"]
        assert "early" not in item["text"] + window.message
        window.run("report")
        assert shown[0].endswith(".html")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:subprocess .* is still running:ResourceWarning")
def test_from_an_unlabelled_stream_to_a_finished_visit_and_back_the_next_day(tmp_path, unattended):
    study, protocol = tmp_path / "study", tmp_path / "short.yaml"
    protocol.write_text("blocks: [check, learn, {feedback: {runs: 1, trials: 2}}]\n")
    person = participant(1)
    with Amplifier(len(SITES), signal=lambda n: person.generate(n)[:, : len(SITES)]) as amplifier:
        with opened(study=study, protocol=str(protocol), overrides=tuple(BRISK[1::2])) as window:
            window.click("new_rig")
            window.pick("sources", amplifier.name)
            window.until(lambda: "save" in window.page.widgets)
            window.pick("layouts", "Motor cortex")
            window.type("name", "Room 2")
            window.click("save")
            assert amplifier.name in load_config("Room 2").model_dump_json()
            window.type("subject", "P01")
            window.run("start")
            assert window.message.endswith("The visit is finished.")
        assert read_summary(study / "sub-P01" / "ses-01").finished
        recording = read_recording(next(study.glob("sub-P01/ses-01/*.xdf")))
        assert {"C3", "C4"} <= {channel.name for channel in recording.info.channels}

        # Two clicks begin the next visit, which goes on when the window is closed.
        protocol.write_text("blocks: [check]\n")
        with opened() as window:
            window.pick("participants", "P01")
            window.click("start")
            process = window.page.job._process
        assert process.wait(120) == 0
        assert read_summary(study / "sub-P01" / "ses-02").finished


@pytest.mark.skipif(UNDER_WINE, reason="pyserial cannot even import its port list there")
def test_the_window_goes_on_when_serial_ports_cannot_be_listed(tmp_path, monkeypatch):
    def fail():
        raise OSError("no such call")

    monkeypatch.setattr("serial.tools.list_ports.comports", fail)
    with opened(study=tmp_path) as window:
        window.click("new_rig")
        window.until(lambda: "cannot be listed" in window.message)
        assert window.page.widgets["sources"].item_list
