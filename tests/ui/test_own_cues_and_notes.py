"""A lab's own pictures and sounds, and the operator's notes."""

import wave
from types import SimpleNamespace

import pygame
import pytest

from bci_online import InputError, load_config
from bci_online.paradigm.inputs import Note
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.snapshot import RunLabel, Snapshot
from bci_online.ui.controls import Controls
from bci_online.ui.participant_view import ParticipantView
from bci_online.ui.sounds import Sounds
from bci_online.visit.operator_state import OperatorState


def test_a_picture_and_a_sound_come_with_their_class_from_beside_the_config(tmp_path):
    pygame.font.init()
    (image := pygame.Surface((40, 20))).fill((255, 0, 255))
    pygame.image.save(image, tmp_path / "hand.png")
    with wave.open(str(tmp_path / "left.wav"), "wb") as file:
        file.setparams((1, 2, 8000, 0, "NONE", ""))
        file.writeframes(bytes(80_000))
    (tmp_path / "lab.yaml").write_text(
        "display: {pictures: {left: hand.png}, sounds: {left: left.wav}}"
    )
    settings = load_config(tmp_path / "lab.yaml").display
    view, surface, sounds = ParticipantView(settings), pygame.Surface((800, 500)), Sounds(settings)
    for target, name in ((1, "right"), (0, "left")):
        state = View(Phase.CUE, 0, 2, target, 0, 0.0, (0.5, 0.5), (0.7, 0.7), None, None)
        view.run(surface, RunLabel(("left", "right"), False, False), Snapshot(state), 0.1)
        sounds.cue(name)
        magenta = pygame.mask.from_threshold(surface, (255, 0, 255), (9, 9, 9)).count()
        assert (magenta > 5000, pygame.mixer.get_busy()) == (name == "left",) * 2
    assert sounds.end_of_rest() is None
    pygame.mixer.quit()
    with pytest.raises(InputError, match="cannot be shown"):
        ParticipantView(
            settings.model_copy(update={"pictures": {"left": str(tmp_path / "lab.yaml")}})
        )


def test_a_note_belongs_to_its_first_key_and_no_other_key_acts_meanwhile():
    posted, logged, rows = [], [], [[500]]
    operator = OperatorState(
        history=SimpleNamespace(rows=rows), on_note=lambda text, _: logged.append(text)
    )
    run, controls = (
        SimpleNamespace(post=posted.append, done=False),
        Controls(operator, has_operator=True),
    )

    def typed(text):
        pairs = (
            (pygame.Event(pygame.KEYDOWN, key=ord(c)), pygame.Event(pygame.TEXTINPUT, text=c))
            for c in text
        )
        return [event for pair in pairs for event in pair]

    controls.handle(typed("n"), run)
    rows.append([900])
    controls.handle(typed("nod v"), run)
    assert "nod v" in controls.prompt
    controls.handle([pygame.Event(pygame.KEYDOWN, key=pygame.K_RETURN)], run)
    assert posted == [Note(500, "nod v")] and logged == ["nod v"] and not controls.prompt
