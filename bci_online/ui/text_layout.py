"""Breaks text into lines, and a line into spans that each have one font and one direction."""

import re
import unicodedata
from collections.abc import Callable
from functools import cache
from itertools import groupby
from typing import NamedTuple

from bidi import algorithm

from bci_online.ui import fonts

_UNSPACED = "\u2e80-\u9fff\uf900-\ufaff\uff00-\uffef\U00020000-\U0003ffff"
"""The characters of Chinese and Japanese, between any two of which a line may end."""
_OPENING = "（「『《〈【“‘("
_CLOSING = "，。、；：！？）」』》〉】”’…,.;:!?)"
_UNBREAKABLE = re.compile(
    f"[{_OPENING}]*(?:[{_UNSPACED}]|[^ {_UNSPACED}]+)[{_CLOSING}]* *| +", re.DOTALL
)
_WORD = re.compile(f"[^ {_UNSPACED}]+|.", re.DOTALL)
_HAS_UNSPACED = re.compile(f"[{_UNSPACED}]")
_SCRIPTS = {"R": "Hebr", "AL": "Arab"}
"""HarfBuzz's name of the script, by the bidirectional class of a right-to-left letter."""
_ISOLATES_AS_EMBEDDINGS = str.maketrans("\u2066\u2067\u2068\u2069", "\u202a\u202b\u202a\u202c")


class Span(NamedTuple):
    """A part of a line that is drawn in one go."""

    text: str
    file: str
    """The font."""
    script: str | None
    """The script if the span runs from right to left, and otherwise None."""


def _script(text: str) -> str | None:
    kinds = map(unicodedata.bidirectional, text)
    return next((_SCRIPTS[kind] for kind in kinds if kind in _SCRIPTS), None)


@cache
def _known_plain(main: str) -> set[str]:
    """Return the characters found plain in a font so far, which spares most texts any look-up."""
    return set()


def is_plain(text: str, main: str) -> bool:
    """Return whether SDL can lay out a text by itself, in the font ``main``."""
    known = _known_plain(main)
    if known.issuperset(text):
        return True
    if _script(text) or _HAS_UNSPACED.search(text) or not fonts.has_glyphs(main, text):
        return False
    known.update(text)
    return True


def is_right_to_left(paragraph: str) -> bool:
    """Return whether the first letter of a paragraph is of a right-to-left script."""
    return bool(algorithm.get_base_level(paragraph))


def break_lines(paragraph: str, width: int, measure: Callable[[str], int]) -> list[str]:
    """Break a paragraph at spaces and between Chinese characters, keeping punctuation attached.

    Parameters
    ----------
    paragraph : str
        Text without line breaks.
    width : int
        The width of a line in pixels. A word that is wider is broken anywhere.
    measure : callable
        Gives the width of a text in pixels.

    Returns
    -------
    list of str
        At least one line.
    """
    lines = [""]
    for word in _UNBREAKABLE.findall(paragraph):
        for part in [word] if measure(word.rstrip()) <= width else word:
            if lines[-1] and measure((lines[-1] + part).rstrip()) > width:
                lines.append("")
            lines[-1] += part
    return [line.rstrip() for line in lines]


def _levels(line: str, right_to_left: bool) -> list[int]:
    """Return each character's level in Unicode's bidirectional algorithm. Odd is right to left."""
    storage = algorithm.get_empty_storage()
    storage.update(base_level=int(right_to_left), base_dir="R" if right_to_left else "L")
    # The library knows neither isolates nor characters that have no class yet.
    known = "".join(each if unicodedata.bidirectional(each) else "?" for each in line)
    algorithm.get_embedding_levels(known.translate(_ISOLATES_AS_EMBEDDINGS), storage)
    characters = list(storage["chars"])
    algorithm.explicit_embed_and_overrides(storage, False)
    algorithm.resolve_weak_types(storage, False)
    algorithm.resolve_neutral_types(storage, False)
    algorithm.resolve_implicit_levels(storage, False)
    levels: list[int] = []
    for character in characters:
        # The algorithm skips joiners, which must stay in their word.
        levels.append(levels[-1] if levels and character["orig"] == "BN" else character["level"])
    return levels


def _files(line: str, main: str) -> list[str]:
    """Return each character's font. A word stays in one if it can, so that its letters join."""
    files = []
    for word in _WORD.findall(line):
        whole = fonts.file_for(word, main)
        files += [whole or fonts.file_for(character, main) or main for character in word]
    return files


def _reverse_from(level: int, parts: list[tuple[int, Span]]) -> list[tuple[int, Span]]:
    """Reverse each unbroken series of spans whose level is ``level`` or higher."""
    result: list[tuple[int, Span]] = []
    for is_reversed, series in groupby(parts, key=lambda part: part[0] >= level):
        result += list(series)[:: -1 if is_reversed else 1]
    return result


def spans(line: str, main: str, right_to_left: bool) -> list[Span]:
    """Split a line wherever its font or its direction changes.

    Parameters
    ----------
    line : str
        The text, in the order in which it is read.
    main : str
        The file of the font to use wherever it has the glyphs.
    right_to_left : bool
        The direction of the paragraph that the line is part of.

    Returns
    -------
    list of Span
        The spans as they stand on the screen, from left to right.
    """
    levels = _levels(line, right_to_left) if right_to_left or _script(line) else [0] * len(line)
    characters = zip(line, levels, _files(line, main), strict=True)
    ordered = []
    for (level, file), group in groupby(characters, key=lambda each: each[1:]):
        text = "".join(each[0] for each in group)
        # Punctuation alone has no script, and any right-to-left one will mirror it.
        ordered.append((level, Span(text, file, (_script(text) or "Hebr") if level % 2 else None)))
    for lowest in range(max(levels, default=0), 0, -1):
        ordered = _reverse_from(lowest, ordered)
    return [span for _, span in ordered]
