import pygame
import pytest
from PIL import Image

from bci_online.benchmarks.drawing import bench_drawing
from bci_online.config.display import DisplaySettings, Texts
from bci_online.errors import InputError
from bci_online.paradigm.scores import score
from bci_online.paradigm.state import Phase, View
from bci_online.runtime.snapshot import Alert, RunLabel, Snapshot
from bci_online.ui import paint
from bci_online.ui.bars import Bars
from bci_online.ui.participant_view import ParticipantView
from bci_online.visit.progress import summarise

SIZE = (1000, 620)
LEFT_LIMB = (220, 290)


@pytest.fixture(autouse=True)
def fonts():
    pygame.font.init()


def frame(screen, first, classes=("left", "right"), guided=False, decoded=None):
    surface, evidence = pygame.Surface(SIZE), (first, 1 - first)
    view = View(Phase.TASK, 0, 10, 0, 0, first, evidence, (0.7, 0.7), None, None, decoded)
    screen.run(surface, RunLabel(classes, guided, False), Snapshot(view), 1.0)
    return surface


def test_own_frames_follow_the_shown_evidence_in_natural_order(tmp_path):
    for number in range(1, 12):
        Image.new("RGB", (40, 30), (20 * number, 0, 0)).save(tmp_path / f"take{number}.PNG")
    (tmp_path / "._take1.png").write_text("a resource fork")
    screen = ParticipantView(DisplaySettings(feedback="limb", frames={"left": str(tmp_path)}))
    shown = [frame(screen, p, decoded=(0.1, 0.9)).get_at(LEFT_LIMB).r for p in (0.3, 0.6, 0.7, 1)]
    assert shown == pytest.approx([20, 120, 220, 220], abs=6)
    assert frame(screen, 0.2, guided=True).get_at(LEFT_LIMB).r == pytest.approx(60, abs=6)


def test_the_shipped_hand_closes_and_a_class_without_frames_keeps_its_bar():
    screen, classes = ParticipantView(DisplaySettings(feedback="limb")), ("left", "maths")

    def skin(first):
        pixels = pygame.surfarray.array3d(frame(screen, first, classes))[:400, 80:490]
        return (pixels[..., 0] > 100).sum()

    assert skin(0.5) > skin(0.6) > skin(0.7) > 5000
    on_bar = Bars(classes, SIZE).point(1, 0.5)
    assert frame(screen, 0.3, classes).get_at(on_bar)[:3] == paint.CLASS_COLOURS[1]


def test_unusable_frames_are_refused_at_once(tmp_path):
    settings = DisplaySettings(feedback="limb", frames={"left": str(tmp_path)})
    with pytest.raises(InputError, match="numbered images"):
        ParticipantView(settings)
    for name in ("1.png", "2.png"):
        (tmp_path / name).write_text("no image")
    with pytest.raises(InputError, match=r"1\.png cannot be shown"):
        ParticipantView(settings)


def test_every_word_can_be_set_and_a_bad_day_has_no_percentages(monkeypatch):
    written, image = [], paint.Writer.image

    def note(writer, text, *args, **options):
        written.append(text)
        return image(writer, text, *args, **options)

    monkeypatch.setattr(paint.Writer, "image", note)
    words = {name: "#" for name, value in Texts() if isinstance(value, str)}
    screen = ParticipantView(DisplaySettings(texts=Texts(**{**words, "encouragement": "♥"})))
    surface, label = pygame.Surface(SIZE), RunLabel(("1", "2"), False, True)
    view = View(Phase.TASK, 0, 10, 0, 0, 0.5, (0.5, 0.5), (0.7, 0.7), None, None)
    for today, is_bad in (((True, True), False), ((False, False), True)):
        written.clear()
        screen.summary(surface, label, score([], 2), summarise([[(True, False)]], [today]))
        screen.run(surface, label, Snapshot(view, Alert.BAD_SIGNAL, "C3 is flat"), 1.0)
        assert not any(map(str.isalpha, "".join(written)))
        assert ("♥" in written, "50%" in written) == (is_bad, not is_bad)


def test_the_benchmark_compares_the_limb_with_the_bar():
    rows = bench_drawing(2)
    assert [row["baseline"] for row in rows] == ["frame with the bar"] * 2
    assert all(row["ratio"] == row["baseline_us"] / row["us"] for row in rows)
