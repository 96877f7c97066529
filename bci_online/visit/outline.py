"""Outlines a visit for the operator: its steps, which are done, and how long the rest takes.

Times come from the protocol's timing and from counts of trials alone. A feedback trial counts with
all the time that it is allowed, because how soon trials end could tell sham from real feedback.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

from bci_online.config.schema import Config
from bci_online.visit.block import Block
from bci_online.visit.operator_state import OutlineStep
from bci_online.visit.recording_blocks import CuedRuns, UncuedRun
from bci_online.visit.state import CALIBRATION, VisitState


def _trial_s(block: CuedRuns, config: Config) -> float:
    """Return the seconds of a trial that uses all its time, with the mean rest after it."""
    timing = config.protocol
    task_s = timing.guide_s if block.task == CALIBRATION else timing.timeout_s
    return timing.fixation_s + timing.cue_s + task_s + timing.result_s + timing.rest_s


def _with_times(
    step: OutlineStep, block: Block, state: VisitState, index: int, config: Config
) -> OutlineStep:
    """Add to the step of a block that is due how long its runs will take."""
    if isinstance(block, UncuedRun):
        return replace(step, next_run_s=getattr(block, "seconds", None))
    if not isinstance(block, CuedRuns):
        return step
    trial_s, lead_in_s = _trial_s(block, config), config.protocol.lead_in_s
    if block.trials is None:
        return replace(step, next_run_s=None, trial_s=trial_s)
    runs = state.runs_of_block(index)
    n_later = max(0, (block.runs or 1) - sum(run.complete for run in runs) - 1)
    missing = (run.n_planned - sum(run.counts) for run in runs if not run.complete)
    return replace(
        step,
        next_run_s=lead_in_s + next(missing, block.trials) * trial_s,
        later_runs_s=n_later * (lead_in_s + block.trials * trial_s),
        trial_s=trial_s,
    )


def outline_of(
    blocks: Sequence[Block], due: Collection[int], state: VisitState, config: Config
) -> tuple[OutlineStep, ...]:
    """List the steps of a visit.

    Parameters
    ----------
    blocks : sequence of Block
        The protocol's blocks, with their numbers of runs and trials filled in.
    due : collection of int
        The indices of those that are still to be done. The visit stands at the first.
    state : VisitState
        Has the runs that were recorded.
    config : Config
        For the timing of a trial.

    Returns
    -------
    tuple of OutlineStep
        A step for each block that is not skipped.
    """
    current = min(due, default=len(blocks))
    steps = []
    for index, block in enumerate(blocks):
        if block.skip:
            continue
        step = OutlineStep(block.title, done=index < current, current=index == current)
        if index in due:
            step = _with_times(step, block, state, index, config)
        steps.append(step)
    return tuple(steps)
