"""The rig page leads by mouse and keys from an unnamed stream to settings that name it."""

import os
import threading
import uuid

import numpy as np
import pygame
import pygame_gui
import pytest

from bci_online.acquisition import liblsl
from bci_online.config.loading import load_config
from bci_online.config.saved_rigs import save_rig, saved_rigs
from bci_online.errors import InputError
from bci_online.reconcile.labels import reconcile_labels
from bci_online.reconcile.roles import reconcile_roles
from bci_online.rigs.draft import RigDraft
from bci_online.rigs.finding import PORT, RATE, Candidate, find_boards, suggest_preset
from bci_online.rigs.layouts import cap_layouts
from bci_online.streams import Channel, StreamInfo
from bci_online.study.plan import read_plan
from bci_online.ui.start.rig_page import RigPage
from tests.helpers import cli, wait_until


class Window:
    """A rig page, and a user's hands."""

    def __init__(self, size=(1366, 768)):
        pygame.init()
        self.surface = pygame.display.set_mode(size)
        self.manager = pygame_gui.UIManager(size)
        self.saved, self.problems, self.commands = [], [], []
        self.page = RigPage(
            self.manager,
            self.surface.get_rect().inflate(-40, -200),
            on_saved=self.saved.append,
            on_back=lambda: None,
            show_problem=self.problems.append,
            show_command=self.commands.append,
        )

    def frame(self, *events):
        for event in (*events, *pygame.event.get()):
            self.manager.process_events(event)
            self.page.handle(event)
        self.page.update()
        self.manager.update(0.02)
        self.surface.fill((24, 27, 33))
        self.page.draw(self.surface)
        self.manager.draw_ui(self.surface)

    def until(self, condition):
        wait_until(lambda: self.frame() or condition(), 30)

    def click(self, target):
        pixel = self.page.widgets[target].rect.center if isinstance(target, str) else target
        for kind in (pygame.MOUSEBUTTONDOWN, pygame.MOUSEBUTTONUP):
            self.frame(pygame.Event(kind, pos=pixel, button=1))
        self.frame()
        self.frame()

    def pick(self, name, text):
        def items():
            return [item for item in self.page.widgets[name].item_list if text in item["text"]]

        self.until(items)
        self.click(items()[0]["button_element"].rect.center)

    def type(self, name, text):
        self.click(name)
        self.frame(pygame.Event(pygame.TEXTINPUT, text=text))


@pytest.fixture
def window():
    opened = Window()
    yield opened
    opened.page.close()
    pygame.quit()


@pytest.fixture
def unnamed_stream():
    """Eight channels of noise with 60 Hz on them, without any metadata."""
    pylsl = liblsl.load(None)
    name, stop = f"amp-{uuid.uuid4().hex[:8]}", threading.Event()
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo(name, "EEG", 8, 250, "float32", name))

    def send():
        rng, began, n_sent = np.random.default_rng(0), pylsl.local_clock(), 0
        while not stop.wait(0.02):
            times = np.arange(n_sent, int((pylsl.local_clock() - began) * 250)) / 250
            n_sent += len(times)
            if len(times):
                line = 15 * np.sin(2 * np.pi * 60 * times)[:, None]
                samples = rng.normal(0, 10, (len(times), 8)) + line
                outlet.push_chunk(samples.astype("float32"), began + times[-1])

    sender = threading.Thread(target=send)
    sender.start()
    yield name
    stop.set()
    sender.join()


@pytest.mark.slow
def test_an_unnamed_stream_is_named_saved_and_found_by_the_commands(unnamed_stream, window):
    window.pick("sources", unnamed_stream)
    window.until(lambda: "save" in window.page.widgets)
    window.click("save")
    assert "No electrode has a name" in window.problems[-1]
    window.pick("layouts", "Motor cortex")
    window.click(window.page.trace_position(5))
    window.click(window.page.site_position("Oz"))
    window.click("unused")
    window.click("eog")
    window.until(lambda: "60 Hz (detected)" in window.page.widgets["mains"].text)
    window.type("name", "Room <2>")
    window.click("save")
    assert window.saved == saved_rigs() == ["Room <2>"]
    rig = load_config("room <2>").rig
    assert list(rig.labels.values()) == ["FC3", "FC4", "C3", "Cz", "C4", "Oz", "CP4", "Pz"]
    assert (rig.roles, rig.notch_hz) == ({"CP4": "other", "Pz": "eog"}, 60)
    named = cli(*window.commands[-1], "--duration", 2).output
    assert "Oz" in named and "unnamed" not in named
    bare = cli("check", "--source", f"lsl:{unnamed_stream}", "--duration", 2).output
    assert "unnamed" in bare and "bci-online start" in bare and "Passed." not in bare


@pytest.mark.slow
def test_refusals_are_shown_and_another_source_can_be_chosen(window, tmp_path):
    save_rig("Simulator", {"source": "lsl"})
    window.pick("sources", "Recording")
    window.type("address", str(tmp_path / "absent.edf"))
    window.click("connect")
    window.until(lambda: "absent.edf" in window.problems[-1])
    window.pick("sources", "Simulator")
    window.until(lambda: "save" in window.page.widgets)
    window.click("save")
    assert "exists" in window.problems[-1] and not window.saved
    window.click("save")
    assert load_config(window.saved[0]).source == "sim"


def reopened(draft):
    """Return the names and roles that the saved settings give to the draft's source."""
    save_rig("lab", draft.settings(None))
    config = load_config("lab")
    info, _ = reconcile_labels(draft.info, config.rig)
    info, _ = reconcile_roles(info, config.rig, None)
    return [(channel.name, channel.role) for channel in info.channels], config


def stream(*names):
    return StreamInfo("amp", 250.0, tuple(Channel.declared(name) for name in names))


def test_sites_can_be_swapped_and_inputs_left_unnamed_are_not_decoded():
    draft = RigDraft(stream("C3", "C4", "Ch3", "Ch4"), {"source": "lsl"})
    draft.place(0, "C4")
    draft.place(1, "C3")
    draft.mark(2, "eog")
    assert reopened(draft)[0] == [("C4", "eeg"), ("C3", "eeg"), ("EOG1", "eog"), ("Ch4", "other")]


def test_a_layout_with_mastoids_keeps_every_electrode_on_its_input():
    draft = RigDraft(stream(*(f"Ch{n}" for n in range(32))), {"source": "lsl"})
    draft.apply_layout(cap_layouts()["ANT waveguard, 32"])
    channels, _ = reopened(draft)
    assert channels[12:15] == [("M1", "eeg"), ("T7", "eeg"), ("C3", "eeg")]


def test_a_plan_finds_a_saved_rig(tmp_path):
    save_rig("Room 1\\2", {"source": "lsl:amp"})
    (tmp_path / "study.yaml").write_text("visits: 2\nsettings: Room 1\\2\n", encoding="utf-8")
    assert read_plan(tmp_path).settings == {"source": "lsl:amp"}


def test_a_preset_stops_watching_an_electrode_that_the_cap_lacks():
    base = Candidate("", "lsl:obci_eeg1", "openbci-gui").settings()
    draft = RigDraft(stream(*(f"Ch{n}" for n in range(1, 9))), base)
    assert reopened(draft)[1].rig.eog == ("Fp1",)
    draft.place(0, "Pz")
    config = reopened(draft)[1]
    assert (config.rig.eog, config.exclude, config.rejection.rail_uv) == (None, (), 187000)
    assert config.rejection.eog_uv == load_config().rejection.eog_uv


@pytest.mark.parametrize(
    ("name", "kind", "n_channels", "preset"),
    [
        ("eegoSports 000123", "EEG", 56, "ant-eego"),
        ("eegoSports 000123", "EEG", 88, None),
        ("g.USBamp", "EEG", 16, "gtec-usbamp"),
        ("g.USBamp-1", "EEG", 64, "gtec-hiamp"),
        ("UN-2021.05.36", "Data", 17, "gtec-unicorn"),
        ("obci_eeg2", "EEG", 8, "openbci-gui"),
        ("BioSemi", "EEG", 17, None),
    ],
)
def test_the_preset_follows_from_the_stream(name, kind, n_channels, preset):
    assert suggest_preset(name, kind, n_channels) == preset


def test_the_port_and_the_rate_that_were_asked_for_are_saved():
    board = Candidate("", "brainflow:ant-neuro-ee-223", "ant-eego-brainflow", PORT)
    brainflow = load_config(save_rig("board", board.settings("COM3"))).brainflow
    assert brainflow.params == {"serial_port": "COM3"}
    assert brainflow.commands == ("sampling_rate:512",)
    irregular = Candidate("", "lsl:amp", None, RATE)
    assert load_config(save_rig("stream", irregular.settings("250"))).rig.sfreq == 250


def test_boards_that_use_a_network_are_not_offered():
    names = {board.source.removeprefix("brainflow:") for board in find_boards()}
    assert {"cyton", "unicorn", "freeeeg32"} <= names
    assert not names & {"streaming", "cyton-wifi", "galea", "crown", "playback-file"}


@pytest.mark.parametrize("name", ["../up", "a: b #c", "CON", "100%41", "no", "实验室", "v1.2"])
def test_any_name_stays_text(name, rigs_folder):
    assert save_rig(name, {"source": "sim"}).parent == rigs_folder
    assert saved_rigs() == [name]
    assert load_config(name).source == "sim"


@pytest.mark.parametrize(
    ("name", "why"), [("LSL", "preset"), (" ", "no name"), ("x" * 300, "long")]
)
def test_a_name_that_cannot_be_used_is_refused(name, why):
    with pytest.raises(InputError, match=why):
        save_rig(name, {"source": "sim"})
    assert not saved_rigs()


def test_the_rig_used_last_comes_first_and_a_replaced_one_is_kept(rigs_folder):
    for second, name in enumerate("aab"):
        os.utime(save_rig(name, {"seed": second}), (second, second))
    assert saved_rigs() == ["b", "a"]
    assert load_config("a").seed == 1
    assert saved_rigs() == ["a", "b"]
    assert load_config(rigs_folder / "a.old-1").seed == 0
