"""Fonts, directions and languages of the text in the windows."""

from typing import get_args

import pygame
import pytest

from bci_online.cli.opening import open_display
from bci_online.config.display import Texts
from bci_online.config.loading import load_config
from bci_online.config.schema import Config
from bci_online.config.translations import Language, translation
from bci_online.paradigm.markers import CLASS_CODES
from bci_online.study.settings import by_key
from bci_online.ui import fonts, paint, text_layout

DEJAVU = fonts.font_file(None)


@pytest.fixture(autouse=True)
def _fonts():
    pygame.font.init()


@pytest.fixture
def chinese_font():
    file = fonts.file_for("想", DEJAVU)
    if file is None:
        pytest.skip("No font for Chinese is installed.")
    return file


def pixels(image):
    return image.size, pygame.image.tobytes(image, "RGBA")


@pytest.mark.parametrize("language", get_args(Language)[1:])
def test_every_text_is_translated(language):
    shipped = translation(language)
    assert shipped.keys() == Texts.model_fields.keys()
    assert shipped["classes"].keys() == shipped["movements"].keys() == CLASS_CODES.keys()
    texts = load_config(None, [f"display.language={language}"]).display.texts
    assert not texts.by_setting().items() & Texts().by_setting().items()
    movement = f"{shipped['classes']['feet']}: {shipped['movements']['feet']}"
    assert texts.instructions("feedback", ["Foot"])[1] == movement


@pytest.mark.parametrize("exclude_unset", [False, True])
def test_own_texts_outrank_the_language_after_storing(exclude_unset):
    own = ["display.texts.rest=Rest", "display.texts.classes.left=L"]
    config = load_config(None, ["display.language=DE", *own])
    back = Config.model_validate(config.model_dump(mode="json", exclude_unset=exclude_unset))
    assert back.display.texts.by_setting() == config.display.texts.by_setting()
    assert by_key(config, given_only=True)["display.texts.classes"] == {"left": "L"}
    texts = load_config(None, ["display.language=fr"], base=back).display.texts
    assert (texts.rest, texts.hit) == ("Rest", "Réussi")
    assert (texts.classes["left"], texts.classes["right"]) == ("L", "droite")


def test_settings_stored_in_english_can_be_translated():
    base = load_config(None, ["display.texts.hit=Yes"])
    texts = load_config(None, ["display.language=es"], base=base).display.texts
    assert (texts.hit, texts.rest) == ("Yes", "Descanso")


def test_plain_text_is_drawn_by_sdl_alone():
    font = pygame.font.Font(DEJAVU, 20)
    font.align = pygame.FONT_CENTER
    text = "κ is 0.4 → 12 µV in this run"
    expected = font.render(text, True, paint.INK, wraplength=120)
    assert pixels(paint.Writer(None).image(text, 20, wrap=120)) == pixels(expected)


def test_a_symbol_that_the_font_lacks_comes_from_dejavu():
    other = DEJAVU.replace("DejaVuSans", "cmr10")
    assert [span.file for span in text_layout.spans("a →", other, False)] == [other, DEJAVU]


def test_chinese_is_drawn_and_wrapped(chinese_font):
    writer = paint.Writer(None)
    assert pixels(writer.image("左", 30)) != pixels(writer.image("右", 30))
    image = writer.image(translation("zh")["how_to_imagine"], 30, wrap=300)
    assert image.width <= 300 and image.height > 120


def test_no_line_begins_with_punctuation():
    assert text_layout.break_lines("请注视，按 Esc 键", 3, len) == ["请注", "视，按", "Esc", "键"]


def test_numbers_and_latin_words_keep_their_order_in_hebrew():
    spans = text_layout.spans("ריצה 12 עם EEG!", DEJAVU, True)
    assert [span.text.strip() for span in spans] == ["!", "EEG", "עם", "12", "ריצה"]


def test_arabic_letters_join():
    writer = paint.Writer(None)
    assert writer.image("سسس", 40).width < 0.9 * 3 * writer.image("س", 40).width


@pytest.mark.parametrize(
    "text", ["\u2067א\u2069", "א\n\nb", "\u200f", "א\t\u0378", "\u202bא\u202c 1"]
)
def test_invisible_characters_are_drawn_without_failing(text):
    assert paint.Writer(None).image(text, 20, fit=50, wrap=50).height > 0


def test_a_missing_glyph_is_named_before_the_visit(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    config = load_config(None, ["display.texts.hit=Good \u0378"])
    with open_display(config, headless=False, classes=["left", "x\u0379"]) as display:
        (notice,) = display.operator.notices
    assert all(part in str(notice) for part in ("texts.hit", "U+0378", "U+0379", "display.font"))
