"""The ``guess`` block: asks the participant whether they think that their feedback was true.

The guesses of a study show whether its participants were really blind to their group. The answer
goes into ``guess.json`` in the visit's folder, and is not shown again.
"""

from datetime import datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, Field, ValidationError
from typing_extensions import override

from bci_online.errors import InputError
from bci_online.notices.learning import guess_not_asked
from bci_online.storage.files import make_folder, replace_file
from bci_online.text import read_text
from bci_online.visit import log
from bci_online.visit.block import Block
from bci_online.visit.context import BlockContext

GUESS_FILE = "guess.json"
FORMAT_VERSION = 1
Guess = Literal["true", "sham", "unsure", "not_asked"]
_MAX_BYTES = 10_000


class _StoredGuess(BaseModel):
    """The content of ``guess.json``."""

    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    guess: Guess
    time: AwareDatetime | None = None


def read_guess(folder: Path) -> Guess | None:
    """Read which feedback the participant thought they had.

    Parameters
    ----------
    folder : Path
        A visit's folder.

    Returns
    -------
    {"true", "sham", "unsure", "not_asked"} or None
        The answer; "not_asked" if there was neither a window nor a terminal to ask on; None if the
        visit did not come to a ``guess`` block.

    Raises
    ------
    InputError
        If the file is damaged or has a newer format.
    """
    path = folder / GUESS_FILE
    if not path.is_file():
        return None
    try:
        return _StoredGuess.model_validate_json(read_text(path, _MAX_BYTES)).guess
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(
            f"{path} cannot be read ({'.'.join(map(str, problem['loc']))} {problem['msg']}). "
            'It should hold, for example, {"guess": "unsure"}.'
        ) from error


class Spec(Block):
    """The question, in the words of ``display.texts``."""

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        texts = context.config.display.texts
        answers: dict[Guess, str] = {
            "true": texts.guess_true,
            "sham": texts.guess_sham,
            "unsure": texts.guess_unsure,
        }
        choice = context.pages.ask(texts.guess, list(answers.values()), texts.choose)
        if choice.action != "go":
            return
        guess: Guess = "not_asked"
        if choice.answer is None:
            context.notify(guess_not_asked())
        else:
            guess = list(answers)[choice.answer]
        stored = _StoredGuess(guess=guess, time=datetime.now().astimezone())
        path = make_folder(context.folder.path) / GUESS_FILE
        replace_file(path, stored.model_dump_json(indent=1).encode())
        context.log(log.BlockDone(block=index))
