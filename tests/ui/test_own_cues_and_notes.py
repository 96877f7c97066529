"""A lab's own pictures and sounds, and the operator's notes."""

import wave
from types import SimpleNamespace

import numpy as np
import pygame
import pytest
from PIL import ExifTags, Image

from bci_online import InputError, load_config
from bci_online.paradigm.inputs import Note
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.snapshot import RunLabel, Snapshot
from bci_online.ui.controls import Controls
from bci_online.ui.paint import Picture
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


def test_a_sound_keeps_to_its_ear_and_a_tone_reaches_both(tmp_path):
    for ear, name in enumerate(("left", "right")):
        samples = np.zeros((4410, 2), "<i2")
        samples[:, ear] = 9000 * np.sin(np.arange(4410) / 10)
        with wave.open(str(tmp_path / f"{name}.wav"), "wb") as file:
            file.setparams((2, 2, 44_100, 0, "NONE", ""))
            file.writeframes(samples.tobytes())
    (tmp_path / "lab.yaml").write_text(
        "display: {cue_tone_hz: 1000, sounds: {left: left.wav, right: right.wav}}"
    )
    sounds, played = Sounds(load_config(tmp_path / "lab.yaml").display), {}
    for name in ("left", "right", "feet"):
        pygame.mixer.stop()
        sounds.cue(name)
        played[name] = pygame.sndarray.array(pygame.mixer.Channel(0).get_sound())
    pygame.mixer.quit()
    assert [x.any(axis=0).tolist() for x in played.values()] == [[1, 0], [0, 1], [1, 1]]
    spectra = np.abs(np.fft.rfft(played["feet"], axis=0))
    assert len(played["feet"]) == 4410 and (10 * spectra.argmax(axis=0)).tolist() == [1000, 1000]


STORED_AS = {
    1: lambda x: x,
    2: np.fliplr,
    3: lambda x: np.rot90(x, 2),
    4: np.flipud,
    5: lambda x: x.swapaxes(0, 1),
    6: np.rot90,
    7: lambda x: np.rot90(x, 2).swapaxes(0, 1),
    8: lambda x: np.rot90(x, -1),
    9: lambda x: x,  # EXIF defines only the eight above
}
"""How a camera stores an upright image under each EXIF orientation."""


@pytest.mark.parametrize("orientation", STORED_AS)
def test_a_photograph_is_shown_upright(tmp_path, orientation):
    corners = np.array([[(255, 0, 0), (0, 255, 0)], [(0, 0, 255), (255, 255, 255)]], np.uint8)
    upright = corners.repeat(16, axis=0).repeat(32, axis=1)
    exif = Image.Exif()
    exif[ExifTags.Base.Orientation] = orientation
    stored = Image.fromarray(STORED_AS[orientation](upright))
    stored.save(tmp_path / "hand.jpg", exif=exif, quality=95, subsampling=0)
    surface = pygame.Surface((64, 32))
    Picture(str(tmp_path / "hand.jpg")).draw(surface, pygame.Vector2(32, 16), 64)
    shown = pygame.surfarray.array3d(surface).swapaxes(0, 1)
    np.testing.assert_allclose(shown.astype(int), upright, atol=10)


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
