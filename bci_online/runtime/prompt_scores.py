"""Scores self-paced commands against the prompts that the participant saw.

An *attempt* lasts from the start of a prompt until ``GRACE_S`` after its end. All other time in
which a command could be given is *rest*, and a command at rest is a *false* one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.paradigm.markers import COMMAND_PREFIX, END_SUFFIX, PROMPT_PREFIX, Marker
from bci_online.paradigm.prompts import GRACE_S
from bci_online.runtime.replay import Replay
from bci_online.runtime.results import output_rows
from bci_online.storage.recording import Recording


@dataclass(frozen=True)
class PromptScores:
    """How well a run's commands answered its prompts.

    Attributes
    ----------
    attempts : int
        The attempts that neither a pause nor the end of the run cut short.
    found : int
        Those whose first command was the one asked for.
    wrong_commands : int
        The commands during those attempts that were not the one asked for.
    delays_s : tuple of float
        For each attempt that was found, the time from the start of its prompt to the command.
    median_delay_s : float or None
        Their median, or None if there are none.
    false_commands : int
        The commands at rest.
    rest_min : float
        The minutes of rest. Rejected windows do not count, since they can give no command.
    false_per_min : float or None
        The false commands per minute of rest, or None if there was no rest.
    """

    attempts: int
    found: int
    wrong_commands: int
    delays_s: tuple[float, ...]
    median_delay_s: float | None
    false_commands: int
    rest_min: float
    false_per_min: float | None


def _pauses(markers: Sequence[Marker]) -> list[tuple[float, float]]:
    """Return the first and the last sample of each pause. One that never ended is endless."""
    starts = [marker.sample for marker in markers if marker.name == "pause"]
    stops = [marker.sample for marker in markers if marker.name == "pause" + END_SUFFIX]
    return list(zip(starts, [*stops, np.inf], strict=False))


def _within(samples: np.ndarray, spans: Sequence[tuple[float, float]]) -> np.ndarray:
    """Tell for each of the ends of some windows whether it lies in any of the spans."""
    inside = np.zeros(len(samples), dtype=bool)
    for start, stop in spans:
        inside |= (start < samples) & (samples <= stop)
    return inside


def score_prompts(recording: Recording, replayed: Replay | None = None) -> PromptScores | None:
    """Score a run of self-paced control against its prompts.

    Parameters
    ----------
    recording : Recording
        The run. The prompts and the pauses are always those that it recorded.
    replayed : Replay, optional
        A replay of it, whose commands are scored in place of the recorded ones.

    Returns
    -------
    PromptScores or None
        None if this is no run with prompts.
    """
    log, sfreq = recording.log, recording.info.sfreq
    plan = (log.setup.get("uncued") or {}).get("prompts") if log else None
    if log is None or plan is None:
        return None
    rows, decided = log.outputs, log.markers
    if replayed is not None:
        rows = output_rows(replayed.outputs, len(replayed.setup.classes))
        decided = tuple(marker for output in replayed.outputs for marker in output.markers)
    commands = [marker for marker in decided if marker.name.startswith(COMMAND_PREFIX)]
    answer_to = {PROMPT_PREFIX + name: COMMAND_PREFIX + name for name in plan["classes"]}
    prompts = [marker for marker in log.markers if marker.name in answer_to]
    length = round((plan["prompt_s"] + GRACE_S) * sfreq)
    spans = [(prompt.sample, prompt.sample + length) for prompt in prompts]
    pauses = _pauses(log.markers)
    last_sample = rows[:, 0].max(initial=0)

    n_attempts, n_wrong, delays_s = 0, 0, []
    for prompt, (start, stop) in zip(prompts, spans, strict=True):
        if stop > last_sample or any(start <= paused_at < stop for paused_at, _ in pauses):
            continue
        n_attempts += 1
        answers = [command for command in commands if start < command.sample <= stop]
        n_wrong += sum(answer.name != answer_to[prompt.name] for answer in answers)
        if answers and answers[0].name == answer_to[prompt.name]:
            delays_s.append((answers[0].sample - start) / sfreq)

    not_rest = [*spans, *pauses]
    listening = rows[(rows[:, 1] == Status.OK) & (rows[:, 2] == 1), 0]
    rest_min = int(np.sum(~_within(listening, not_rest))) / PACKETS_PER_S / 60
    n_false = int(np.sum(~_within(np.array([c.sample for c in commands]), not_rest)))
    return PromptScores(
        attempts=n_attempts,
        found=len(delays_s),
        wrong_commands=n_wrong,
        delays_s=tuple(delays_s),
        median_delay_s=float(np.median(delays_s)) if delays_s else None,
        false_commands=n_false,
        rest_min=rest_min,
        false_per_min=n_false / rest_min if rest_min else None,
    )
