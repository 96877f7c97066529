"""Finds a font for each character: the one that is set, DejaVu Sans, or one of the system's."""

import contextlib
import unicodedata
import warnings
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from pathlib import Path

import matplotlib
import pygame
from matplotlib.ft2font import FT2Font

from bci_online.errors import InputError

# Matplotlib ships DejaVu Sans, which covers far more scripts than pygame's own font.
_DEFAULT_FILE = str(Path(matplotlib.get_data_path()) / "fonts" / "ttf" / "DejaVuSans.ttf")
_PREFERRED = ("yahei", "pingfang", "hiraginosansgb", "heiti", "notosanscjk", "wenquanyi", "sans")
"""Parts of the names of the system fonts to try first, which are plain and cover a script whole."""


def font_file(name: str | None) -> str:
    """Return the file of a font that is given by its path or name, or of the default font."""
    if name is None:
        return _DEFAULT_FILE
    found = name if Path(name).is_file() else pygame.font.match_font(name)
    if found is None:
        raise InputError(f"display.font: '{name}' is neither a font file nor an installed font.")
    return found


@cache
def system_files() -> tuple[str, ...]:
    """Return the files of the installed fonts, in the order in which they are tried."""
    with warnings.catch_warnings():
        # pygame warns on a system that cannot list its fonts, which then simply has none.
        warnings.simplefilter("ignore")
        # The Last Resort font claims every character, and draws a box for each.
        names = [name for name in pygame.font.get_fonts() if "lastresort" not in name]
        names.sort(key=lambda name: ([part not in name for part in _PREFERRED], name))
        return tuple(dict.fromkeys(filter(None, map(pygame.font.match_font, names))))


@lru_cache(32)
def _face(file: str) -> FT2Font | None:
    """Open a font, unless it is damaged or comes in fixed sizes, as coloured emoji do."""
    with contextlib.suppress(OSError, RuntimeError):
        face = FT2Font(file)
        if face.scalable:
            return face
    return None


def has_glyphs(file: str, text: str) -> bool:
    """Return whether a font has every visible character of a text."""
    face = _face(file)
    return face is not None and all(
        face.get_char_index(ord(character)) or unicodedata.category(character) in ("Cc", "Cf")
        for character in set(text)
    )


def _candidates(main: str) -> Iterator[str]:
    yield main
    yield _DEFAULT_FILE
    yield from system_files()


@lru_cache(8192)
def file_for(text: str, main: str) -> str | None:
    """Return the first font that has all of ``text``, beginning with ``main``, or None."""
    return next((file for file in _candidates(main) if has_glyphs(file, text)), None)


def missing_glyphs(texts: Mapping[str, str], font: str | None) -> dict[str, str]:
    """Find the characters that no font has.

    Parameters
    ----------
    texts : mapping of str to str
        The texts by their names.
    font : str or None
        The font that is set, as a file or a name.

    Returns
    -------
    dict of str to str
        The characters that would be drawn as boxes, by the name of each text that has any.
    """
    main = font_file(font)
    missing = {
        name: "".join(each for each in dict.fromkeys(text) if file_for(each, main) is None)
        for name, text in texts.items()
    }
    return {name: characters for name, characters in missing.items() if characters}
