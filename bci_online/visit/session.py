"""A whole visit: check, calibrate, train, give feedback.

What comes next is worked out from the files in the visit's folder, so after a crash the same
command carries on at the next run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from bci_online.channels import channel_key
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.montage import Montage
from bci_online.decoding.recentering import Adaptation
from bci_online.errors import BciError, InputError
from bci_online.paradigm.state import Outcome
from bci_online.runtime.realtime import warm_up
from bci_online.runtime.replay import replay
from bci_online.runtime.results import RunResult
from bci_online.runtime.setup import DEFAULT_TRIALS, RunSetup, adaptation_from
from bci_online.runtime.signal_check import SignalCheck
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import Recording
from bci_online.storage.visits import Visit, counted_runs, decoder_path
from bci_online.training.thresholds import proposes
from bci_online.training.train import train
from bci_online.visit.display import Choice
from bci_online.visit.runner import CALIBRATION, FEEDBACK, Runner

CHECK_S = 5.0


@dataclass(frozen=True)
class Plan:
    """What a visit consists of."""

    calibration_runs: int
    feedback_runs: int
    decoder: Path | None = None
    """Start from this one instead of training."""
    with_earlier: bool = False
    """Train on the subject's earlier visits too, feedback runs included."""
    check: bool = True


class _Quit(Exception):
    """The operator has had enough for now."""


def _is_whole(recording: Recording) -> bool:
    """All its trials were done, even if the program died before it could say so."""
    log = recording.log
    if log is None or (log.ending and not log.ending["stopped"]):
        return log is not None
    n_done = sum(trial.outcome != Outcome.VOID for trial in log.trials)
    return n_done >= (log.config.protocol.trials or DEFAULT_TRIALS)


class Session:
    """Leads operator and participant through a visit."""

    def __init__(self, runner: Runner, visit: Visit, plan: Plan) -> None:
        self._runner, self._visit, self._plan = runner, visit, plan
        self._display, self._state = runner.display, runner.display.operator
        self._texts = runner.config.display.texts
        self._cache: dict[Path, Recording | None] = {}
        self.decoder: Decoder | None = None
        self.results: list[RunResult] = []
        """Of the runs recorded by this call."""
        self._state.title = f"Subject {visit.state.subject} · {visit.folder.name}"
        self._state.title += " · simulated" * runner.source.info.simulated
        self._state.in_session, self._state.override = True, visit.state.thresholds
        self._exclude(visit.state.dropped)

    def run(self) -> bool:
        """Go as far as possible; say whether the visit is complete."""
        if self._runner.source.info.cued and self._plan.decoder is None:
            raise InputError(
                "A played recording is one run, and cannot serve for both calibration and "
                "feedback. Give --decoder, or use 'calibrate' and 'online'."
            )
        self._visit.record("resumed" if self._runs() else "started")
        try:
            self._check()
            self._block(
                CALIBRATION, self._plan.calibration_runs, self._texts.calibration_instructions
            )
            self._block(FEEDBACK, self._plan.feedback_runs, self._texts.feedback_instructions)
        except _Quit:
            self._visit.state.thresholds = self._state.override
            self._visit.record("stopped")
            return False
        return True

    def _runs(self, task: str = "", folder: Path | None = None) -> list[Recording]:
        paths = counted_runs(folder or self._visit.folder, task)
        for path in (path for path in paths if path not in self._cache):
            try:
                self._cache[path] = read_recording(path)
            except InputError as error:
                # A crash can leave a file with no samples yet, which is no run at all.
                self._cache[path] = None
                self._runner.notify(f"Left out: {error}")
        return [recording for path in paths if (recording := self._cache[path])]

    def _log(self, action: str) -> None:
        self._runner.note(action)
        self._visit.record(action)

    def _check(self) -> None:
        runner = self._runner
        if not self._plan.check or runner.source.info.cued:
            return
        self._state.stage = "Signal check"
        if self._display.attended:
            self._page(self._texts.welcome, self._texts.checking)
        else:
            self._state.check = SignalCheck(runner.source, runner.config, notify=runner.note)
            while self._state.check.elapsed_s < CHECK_S:
                self._state.check.listen()
        report = self._state.check.report() if self._state.check else None
        problems = "; ".join(report.problems) if report else ""
        # A channel that is only recorded cannot spoil the feedback, so it is no reason to stop.
        if report and report.obstacles and not self._display.attended:
            raise BciError(
                f"The signal check failed: {problems}. Mend that, leave channels out with "
                "--set exclude=C3, or go on regardless with --no-check."
            )
        self._log(
            f"Signal check: went on although {problems}." if problems else "Signal check passed."
        )

    def _page(self, title: str, text: str) -> None:
        """Show a page until the operator goes on, doing what they ask meanwhile."""
        while True:
            with self._runner.listening():
                choice = self._display.message(
                    title, [text], wait_s=self._runner.config.protocol.break_s
                )
            if choice.action == "go":
                return
            self._obey(choice, None)
            if self.decoder is not None:
                self._get_ready()

    def _block(self, task: str, n_runs: int, instructions: str) -> None:
        self._state.stage, instructed = task.capitalize(), False
        n_runs = min(n_runs, 1) if self._runner.source.info.cued else n_runs
        while (number := sum(map(_is_whole, self._runs(task))) + 1) <= n_runs:
            if task == FEEDBACK:
                self._get_ready()
            if not instructed:
                self._page(getattr(self._texts, task), instructions)
                instructed = True
            decoder = self.decoder if task == FEEDBACK else None
            adaptation = self._continued()[1] if decoder else None
            label, result, choice = self._runner.run(decoder, adaptation, number, n_runs)
            self.results.append(result)
            self._visit.state.thresholds = self._state.override
            self._visit.state.retrain |= (
                decoder is None and decoder_path(self._visit.folder).exists()
            )
            self._visit.record(
                f"{result.path and result.path.name}: {result.stopped or 'complete'}"
            )
            if result.error or (result.stopped and choice.action in ("go", "quit")):
                raise _Quit
            if not result.stopped and result.path not in [run.path for run in self._runs(task)]:
                raise BciError(f"The run just recorded, {result.path}, cannot be read back.")
            if result.stopped:
                instructed = False
            else:
                last = task == FEEDBACK and number == n_runs
                if task == FEEDBACK and not last:
                    self._get_ready()
                wait_s = self._runner.config.protocol.break_s
                choice = self._runner.summary(label, result, wait_s)
                if last and choice.action == "quit":
                    return
                instructed = choice.action == "go"
            self._obey(choice, result)

    def _obey(self, choice: Choice, result: RunResult | None) -> None:
        state = self._visit.state
        if choice.action == "quit":
            raise _Quit
        if choice.action == "repeat" and result and result.path:
            state.discarded.append(result.path.name)
            self._log(f"The operator repeats {result.path.name}; it no longer counts.")
        elif choice.action == "repeat":
            self._runner.notify("A run can be repeated while it lasts, or from its summary.")
        elif choice.action == "drop":
            self._drop(choice.channel)
        elif choice.action == "retrain" and self.decoder is not None:
            state.retrain = True
            self._log("The operator retrains, with today's feedback runs added.")

    def _drop(self, channel: str) -> None:
        runner, state = self._runner, self._visit.state
        montage = (
            self.decoder.montage
            if self.decoder
            else Montage.choose(runner.source.info, runner.config)
        )
        if channel not in montage.channels or len(montage.channels) < 2:
            runner.notify(
                f"{channel} cannot be dropped: it is not decoded, or is the last channel."
            )
            return
        if channel_key(channel) in map(channel_key, montage.reference):
            runner.notify(f"{channel} cannot be dropped: it is part of rig.reference.")
            return
        state.dropped.append(channel)
        state.retrain = decoder_path(self._visit.folder).exists() or self._plan.decoder is not None
        self._exclude([channel])
        self._log(f"The operator drops {channel}.")

    def _exclude(self, channels: Sequence[str]) -> None:
        runner = self._runner
        runner.config = runner.config.model_copy(
            update={"exclude": (*runner.config.exclude, *channels)}
        )
        runner.montage = None

    def _get_ready(self) -> None:
        """Have an up-to-date decoder, and thresholds for it."""
        state, path = self._visit.state, decoder_path(self._visit.folder)
        if self.decoder is None or state.retrain:
            start = path if path.exists() else self._plan.decoder
            state.retrain |= self._plan.with_earlier and start != path
            if start is None or state.retrain:
                decoder = self._display.working(self._texts.wait, self._train)
            else:
                decoder = Decoder.load(start)
            decoder.require_fit(self._runner.source.info)
            if start != path or state.retrain:
                decoder.save(path)
            self.decoder, state.retrain, self._runner.montage = decoder, False, decoder.montage
            for line in (*decoder.notices, *decoder.heldout.describe()):
                self._runner.note(line)
            self._visit.record(f"Decoder: {decoder.heldout.verdict}")
            self._display.working(self._texts.wait, lambda: warm_up(decoder))
        propose = proposes(self._runner.config)
        self._runner.prepare_thresholds(self.decoder, self._continued()[0], propose=propose)

    def _train(self) -> Decoder:
        """Today's runs; and the earlier visits' if asked, or if today's decoder came from them."""
        plan, config = self._plan, self._runner.config
        self._runner.notify("Training…")
        earlier = self._visit.earlier if plan.with_earlier or plan.decoder else []
        runs = [run for folder in (*earlier, self._visit.folder) for run in self._runs("", folder)]
        if not (runs := [run for run in runs if run.cue_events]):
            raise InputError("There is no recorded trial of this subject to train on.")
        if plan.decoder is not None:
            old = Decoder.load(plan.decoder)
            kept = {
                "channels": old.montage.channels,
                "classes": dict(zip(old.classes, old.classes, strict=True)),
            }
            return train(runs, config.model_copy(update=kept), recipe=old.recipe)
        return train(runs, config)

    def _continued(self) -> tuple[list[Recording], Adaptation | None]:
        """Today's feedback runs with the present decoder, and the state the last one left."""
        assert self.decoder is not None
        runs = [
            r
            for r in self._runs(FEEDBACK)
            if r.log and self.decoder.same_as(RunSetup.from_entry(r.log.setup, r.path.name).decoder)
        ]
        if not runs or runs[-1].log is None:
            return runs, None
        if (ending := runs[-1].log.ending) and not ending["failed"]:
            return runs, adaptation_from(ending["adaptation"])
        return runs, replay(runs[-1]).result.adaptation

    def feedback_results(self) -> list[RunResult]:
        """The visit's feedback runs that count, those before a crash included."""
        return [
            RunResult(r.path, r.log.classes, r.log.trials, None)
            for r in self._runs(FEEDBACK)
            if r.log
        ]
