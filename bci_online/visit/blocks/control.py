"""The ``control`` block: self-paced control, in which the participant gives commands without cues.

A command is given when a class's evidence (its smoothed probability) reaches its threshold. The
thresholds of cued feedback would also be reached at rest, so this block chooses its own, such that
resting signal gives at most ``control.false_per_min`` commands a minute.
"""

import secrets
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, ClassVar

from pydantic import Field
from typing_extensions import override

from bci_online.config.schema import Config
from bci_online.errors import InputError
from bci_online.notices.visits import control_thresholds_as_set, control_thresholds_chosen
from bci_online.paradigm.prompts import Prompts
from bci_online.paradigm.uncued import Uncued, rest_class
from bci_online.runtime.self_paced import prepare_control
from bci_online.runtime.setup import thresholds_for
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.training.thresholds import thresholds_are_set
from bci_online.visit.block import Resource
from bci_online.visit.carry_over import latest_baseline
from bci_online.visit.context import BlockContext
from bci_online.visit.recording_blocks import UncuedRun
from bci_online.visit.runner import RunPlan
from bci_online.visit.sham import gets_sham
from bci_online.visit.state import CONTROL


def _baseline(context: BlockContext) -> Recording | None:
    """Read the rest that ``control.baseline`` names, or else the visit's latest, if it has one."""
    path = context.config.control.baseline
    return read_recording(path, context.config) if path else latest_baseline(context)


def _command_thresholds(classes: Sequence[str], thresholds: Sequence[float]) -> dict[str, float]:
    """Return the thresholds by class name, without that of a rest class, which is no command."""
    named = dict(zip(classes, thresholds, strict=True))
    rest = rest_class(classes)
    if rest is not None:
        del named[classes[rest]]
    return named


def _plan_prompts(commands: Sequence[str], config: Config) -> Prompts:
    """Plan prompts for these commands, in a new order unless the settings have a seed."""
    seed = secrets.randbits(32) if config.seed is None else config.seed
    return Prompts(tuple(commands), config.control.prompt_s, config.control.rest_s, seed)


class Spec(UncuedRun):
    """One run of self-paced control.

    Attributes
    ----------
    seconds : float or None
        The run's length; None goes on until it is stopped.
    prompts : bool
        Whether the participant is prompted to attempt commands, so that the run can be scored.
    """

    needs: ClassVar[Resource | None] = Resource.DECODER

    seconds: Annotated[float, Field(gt=0, le=86_400)] | None = 120.0
    prompts: bool = False

    @override
    def check_requirements(self, context: BlockContext) -> None:
        config = context.config
        path = config.control.baseline
        if path and not Path(path).is_file():
            raise InputError(f"control.baseline: there is no file {path}.")
        if config.sham.blind or gets_sham(config):
            raise InputError("Self-paced control has no sham, and would give the group away.")
        is_played = context.stream.cued or (config.source or "").casefold().startswith("file:")
        if self.prompts and is_played:
            raise InputError("A played recording cannot follow prompts, so none could be scored.")

    @override
    def instruction_page(self, context: BlockContext) -> tuple[str, Sequence[str]]:
        texts = context.config.display.texts
        task = "prompt" if self.prompts else CONTROL
        return texts.control, texts.instructions(task, context.classes)

    @override
    def advance(self, context: BlockContext, index: int) -> None:
        if not self.may_start(context, index):
            return
        config = context.config
        decoder = context.decoders.in_use()
        start = context.jobs.run("", lambda _: prepare_control(decoder, _baseline(context), config))
        context.operator.classes = decoder.classes
        # In a subject's visit, thresholds in the settings are those of its feedback runs.
        if thresholds_are_set(config) and not context.folder.subject:
            thresholds = thresholds_for(config, decoder.classes)
            notice = control_thresholds_as_set(_command_thresholds(decoder.classes, thresholds))
        else:
            thresholds = start.thresholds
            notice = control_thresholds_chosen(
                _command_thresholds(decoder.classes, thresholds),
                config.control.false_per_min,
                start.basis,
            )
        context.note(notice)
        commands = list(_command_thresholds(decoder.classes, thresholds))
        prompts = _plan_prompts(commands, config) if self.prompts else None
        uncued = Uncued("control", self.seconds, settle_s=start.settle_s, prompts=prompts)
        with context.operator.temporary_thresholds(thresholds):
            context.runs.record(index, CONTROL, RunPlan(decoder, start.adaptation, uncued))
