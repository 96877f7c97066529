"""Hides values in a blind study's log, so that nobody learns a group by glancing at the file.

This is not encryption: all that is needed to undo it is in the text itself. Equal values give
different texts, and the texts are equally long whichever group they hold.
"""

import hashlib
import json
import secrets
from typing import Any

_NONCE_BYTES = 9
_PADDED_BYTES = 384
"""More than the longest name of a group, with a donor and a yoke, takes as JSON."""


def _masked(content: bytes, nonce: bytes) -> bytes:
    mask = hashlib.shake_128(nonce).digest(len(content))
    return bytes(a ^ b for a, b in zip(content, mask, strict=True))


def conceal(values: dict[str, Any]) -> str:
    """Turn JSON values into a text that looks random."""
    content = json.dumps(values, ensure_ascii=False).encode(errors="replace")
    nonce = secrets.token_bytes(_NONCE_BYTES)
    return (nonce + _masked(content.ljust(_PADDED_BYTES), nonce)).hex()


def reveal(text: str) -> dict[str, Any]:
    """Undo ``conceal``. A damaged text raises a ``ValueError``."""
    content = bytes.fromhex(text)
    return dict(json.loads(_masked(content[_NONCE_BYTES:], content[:_NONCE_BYTES])))
