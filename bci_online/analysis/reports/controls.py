"""Sets the decoder's score beside those of the control decoders, in calibration and in feedback.

A control decoder sees only muscle activity, or only the eyes. Training has already scored both on
the calibration trials. The feedback runs are checked here, since a participant may learn in them
that tensing or looking moves the bar.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bci_online.analysis.reports.runs import Row, Run, feedback_runs, parts_by_run
from bci_online.decoding.artifact_scores import ArtifactScores, ControlFinding, ControlScore
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.montage import Montage
from bci_online.decoding.verdict import VERDICT_LEVEL
from bci_online.dsp.gate import Status
from bci_online.dsp.packets import PACKETS_PER_S
from bci_online.errors import InputError
from bci_online.notices.analysis import (
    controls_not_scored,
    decoder_without_calibration,
    runs_too_short_for_controls,
)
from bci_online.notices.artifacts import Artifact
from bci_online.paradigm.chance import binomial_p_value
from bci_online.paradigm.inputs import Cue
from bci_online.training.artifact_controls import ScoredTrial, check_artifacts

MIN_TRIALS = 16
"""With fewer trials than this, a control decoder is seldom significant even if mostly right."""
_MAX_REJECTED_SHARE = 0.8
"""An artifact has spoilt a calibration if it cost one class a larger share of its task windows."""


class Check(NamedTuple):
    """The decoder and both control decoders on one set of trials.

    Attributes
    ----------
    name : str
        "calibration", "feedback" for all feedback runs together, or the name of one run.
    n_trials : int
        The number of trials, including those in which nothing was decoded.
    accuracy : float or None
        The share of its decoded trials that the decoder got right. None if it decoded none.
    above_chance : bool
        Whether that is more than guessing explains.
    artifacts : ArtifactScores
        The control decoders' scores and findings.
    """

    name: str
    n_trials: int
    accuracy: float | None
    above_chance: bool
    artifacts: ArtifactScores


def _spoils(control: ControlScore) -> bool:
    """Return whether an artifact makes a calibration useless, whatever may be trained on it."""
    if max(control.rejected_shares.values(), default=0) > _MAX_REJECTED_SHARE:
        return True
    if control.finding is ControlFinding.NO_DECODER:
        return control.artifact == "muscle"  # a decoder may well stand without the eyes
    return control.finding is ControlFinding.EXPLAINS


class Controls(NamedTuple):
    """All the checks of one visit.

    Attributes
    ----------
    calibration, feedback : Check or None
        None if there are no such trials, or if they could not be checked.
    single_runs : list of Check
        Each feedback run with ``MIN_TRIALS`` trials, if there are several runs.
    notices : list of str
        What could not be checked, and why.
    """

    calibration: Check | None
    feedback: Check | None
    single_runs: list[Check]
    notices: list[str]

    @property
    def pooled(self) -> list[Check]:
        """The checks of the calibration and of all feedback, as far as they exist."""
        return [check for check in (self.calibration, self.feedback) if check is not None]

    def _counts_in_single_run(self, control: ControlScore) -> bool:
        """Decide whether one run's finding holds up, given that many runs were looked at."""
        if control.finding is not ControlFinding.EXPLAINS or self.feedback is None:
            return False
        # Many people look at the cue and also imagine, and one run is too short to show that.
        if control.artifact == "eyes" and (
            self.feedback.artifacts.eyes.finding is ControlFinding.STANDS
        ):
            return False
        level = VERDICT_LEVEL / len(self.single_runs)
        is_significant = control.p_value is not None and control.p_value < level
        return is_significant or control.rejection_follows_class

    def explanations(self, *, commands_worked: bool) -> dict[str, tuple[Artifact, ...]]:
        """Find where an artifact can explain the decoder's success.

        Parameters
        ----------
        commands_worked : bool
            Whether the commands beat guessing. That is a success to be explained, even if the
            decoder's trial accuracy is not significant.

        Returns
        -------
        dict of str to tuple of str
            The artifacts, by the name of each check that has any. Single runs are named only for
            an artifact that does not explain the feedback as a whole. If there is no decoder, they
            are the artifacts that spoilt the calibration.
        """
        found = {check.name: check.artifacts.explained_by for check in self.pooled}
        if self.calibration is not None and self.calibration.accuracy is None:
            controls = self.calibration.artifacts.controls
            found[self.calibration.name] = tuple(c.artifact for c in controls if _spoils(c))
        in_feedback: tuple[Artifact, ...] = ()
        if self.feedback is not None:
            findings = {ControlFinding.EXPLAINS}
            if commands_worked:
                findings.add(ControlFinding.NO_DECODER)
            controls = self.feedback.artifacts.controls
            in_feedback = tuple(c.artifact for c in controls if c.finding in findings)
            found[self.feedback.name] = in_feedback
        for check in self.single_runs:
            found[check.name] = tuple(
                control.artifact
                for control in check.artifacts.controls
                if control.artifact not in in_feedback and self._counts_in_single_run(control)
            )
        return {name: artifacts for name, artifacts in found.items() if artifacts}


def _scored_trials(run: Run) -> list[ScoredTrial]:
    """List the trials that have a task window, voided ones too, with their mean probabilities."""
    outputs = run.outputs
    scored = []
    for trial in run.log.trials:
        in_trial = outputs.in_task & (outputs.ends > trial.cue) & (outputs.ends <= trial.stop)
        if not in_trial.any():
            continue
        # The task period begins with the second of signal that ends in its first window.
        packet_before = in_trial.argmax() - PACKETS_PER_S
        start = int(outputs.ends[packet_before]) if packet_before >= 0 else 0
        decoded = outputs.probabilities[in_trial & (outputs.statuses == Status.OK)]
        has_scores = len(decoded) > 0 and np.isfinite(decoded).all()
        cue = Cue(trial.target, trial.cue, start, trial.feedback, trial.stop)
        scored.append(ScoredTrial(cue, decoded.mean(axis=0) if has_scores else None))
    return scored


def _check_runs(name: str, runs: Sequence[Run], montage: Montage | None) -> Check:
    """Score the controls on recorded runs, and the decoder by the outputs that they hold."""
    latest = runs[-1]
    if any(run.recording.info.sfreq != latest.recording.info.sfreq for run in runs):
        raise InputError("The runs differ in their sampling rates.")
    trials_by_run = [_scored_trials(run) for run in runs]
    recordings = [run.recording for run in runs]
    artifacts = check_artifacts(
        recordings, trials_by_run, latest.log.classes, latest.log.config, montage
    )
    trials = [trial for of_run in trials_by_run for trial in of_run]
    decisions = [(t.cue.target, int(t.scores.argmax())) for t in trials if t.scores is not None]
    if not decisions:
        return Check(name, len(trials), None, False, artifacts)
    cued, decided = np.array(decisions).T
    n_right = int(np.sum(cued == decided))
    guess = max(np.bincount(cued).max() / len(cued), 1 / len(latest.log.classes))
    above_chance = binomial_p_value(n_right, len(cued), guess) < VERDICT_LEVEL
    return Check(name, len(trials), n_right / len(cued), above_chance, artifacts)


def _calibration_check(decoder: Decoder) -> Check | None:
    """Take the scores that training stored in the decoder, if it has them."""
    heldout = decoder.heldout
    if heldout.artifacts is None:
        return None
    n_trials = max(heldout.n_trials, *(control.n_trials for control in heldout.artifacts.controls))
    return Check(
        "calibration", n_trials, heldout.expected_accuracy, heldout.above_chance, heldout.artifacts
    )


def check_visit(runs: Sequence[Run], decoder: Decoder | None, *, is_borrowed: bool) -> Controls:
    """Check the calibration, all feedback runs together, and each one that is long enough.

    Parameters
    ----------
    runs : sequence of Run
        The visit's cued runs; at least one.
    decoder : Decoder or None
        The visit's last decoder. With none, the controls are scored on the calibration runs alone.
    is_borrowed : bool
        Whether the decoder is another subject's, whose calibration says nothing about this one.

    Returns
    -------
    Controls
        The checks, with a notice for each part that has none.
    """
    notices: list[str] = []

    def check(name: str, of_check: Sequence[Run]) -> Check | None:
        try:
            return _check_runs(name, of_check, None if decoder is None else decoder.montage)
        except InputError as error:
            notices.append(controls_not_scored(name, str(error)))
            return None

    if decoder is None:
        return Controls(check("calibration", runs), None, [], notices)
    calibration = None
    if decoder.model.cold or is_borrowed:
        notices.append(decoder_without_calibration())
    else:
        calibration = _calibration_check(decoder)
        if calibration is None:
            notices += decoder.heldout.describe_artifacts()

    feedback = feedback_runs(runs)
    pooled = check("feedback", feedback) if feedback else None
    single_runs = []
    parts_by_name = parts_by_run(feedback)
    if pooled is not None and len(parts_by_name) > 1:
        too_short = []
        for name, parts in parts_by_name.items():
            if sum(len(part.log.trials) for part in parts) < MIN_TRIALS:
                too_short.append(name)
            elif (single_run := check(name, parts)) is not None:
                single_runs.append(single_run)
        if too_short:
            notices.append(runs_too_short_for_controls(too_short, MIN_TRIALS))
    return Controls(calibration, pooled, single_runs, notices)


def check_row(check: Check) -> Row:
    """Tabulate one check.

    Parameters
    ----------
    check : Check
        The scores on one set of trials.

    Returns
    -------
    dict
        The decoder's trial accuracy, what guessing gets, and for each control its accuracy, its
        p-value, the decoder's p-value once it is allowed for, and the finding.
    """
    controls = check.artifacts.controls
    row: Row = {
        "runs": check.name,
        "trials": check.n_trials,
        "guess_share": next((c.guess for c in controls if c.guess is not None), None),
        "decoder_accuracy": check.accuracy,
    }
    for control in controls:
        row |= {
            f"{control.artifact}_accuracy": control.trial_accuracy,
            f"{control.artifact}_p": control.p_value,
            f"{control.artifact}_conditional_p": control.conditional_p_value,
            f"{control.artifact}_finding": control.finding.value,
        }
    return row
