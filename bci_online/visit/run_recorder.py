"""Records the runs of a visit, enters them in its log, and reads back what they hold.

A run that is interrupted goes on in a further file, so one run may have several files.
"""

from pathlib import Path

from bci_online.decoding.left_out import LeftOut
from bci_online.errors import BciError
from bci_online.paradigm.state import Trial, finished_per_class
from bci_online.runtime.results import RunResult
from bci_online.runtime.snapshot import RunLabel
from bci_online.storage.reading import read_recording
from bci_online.storage.recording import RunLog
from bci_online.visit import log
from bci_online.visit.choices import OperatorChoices, StopVisit
from bci_online.visit.log_recovery import read_run_ending
from bci_online.visit.logbook import Logbook
from bci_online.visit.progress import shown_hits
from bci_online.visit.runner import Runner, RunPlan
from bci_online.visit.state import Run


class RunRecorder:
    """Records runs so that the log names each file before the file exists.

    After a crash, the log therefore says which file to look at for the trials that were finished.

    Parameters
    ----------
    runner : Runner
        Records one file at a time.
    folder : Path
        The visit's folder.
    logbook : Logbook
        The visit's log.
    choices : OperatorChoices
        Carries out a choice with which the operator ends a run.

    Attributes
    ----------
    results : list of RunResult
        One for each file that was recorded since the program started, discarded ones included.
    """

    def __init__(
        self, runner: Runner, folder: Path, logbook: Logbook, choices: OperatorChoices
    ) -> None:
        self._runner = runner
        self._folder = folder
        self._logbook = logbook
        self._choices = choices
        self._run_logs: dict[str, RunLog] = {}
        self.results: list[RunResult] = []

    def record(
        self,
        block: int,
        task: str,
        plan: RunPlan,
        *,
        number: int = 1,
        n_runs: int = 1,
        n_trials: int = 0,
        done: tuple[int, ...] = (),
    ) -> RunLabel | None:
        """Record a run, or what is missing of an interrupted one, into a new file.

        Parameters
        ----------
        block : int
            The index in the protocol of the block that the run belongs to.
        task : str
            What the participant does, such as "calibration". It becomes part of the file's name.
        plan : RunPlan
            The decoder and the kind of run.
        number : int
            The run's number within its block, from 1. A number that the block has used before
            continues that run.
        n_runs : int
            The number of runs in the block.
        n_trials : int
            The trials of the whole run; 0 if it has none, or takes all that the source brings.
        done : tuple of int
            The trials of each class that the run's earlier files hold.

        Returns
        -------
        RunLabel or None
            The run's label if it came to its end; None if the operator chose something else.

        Raises
        ------
        StopVisit
            If the run failed or ended early by itself, or the operator quit. Its file is closed and
            logged by then.
        """
        file = self._runner.next_file(task)
        started = log.RunStarted(
            block=block,
            task=task,
            number=number,
            file=file,
            planned=n_trials,
            decoder=plan.decoder.fingerprint if plan.decoder else "",
        )
        self._logbook.add(started)
        self._run_logs.pop(file, None)
        label, result, choice = self._runner.run(started, n_runs, done, plan)
        self.results.append(result)
        self._logbook.add(self._ending(file, result))
        if result.error or (result.stopped and choice.action == "go"):
            raise StopVisit
        if choice.action == "repeat" and file not in self._logbook.state.files():
            # The file holds nothing and is no run, so repeating would discard the run before it.
            return None
        self._choices.carry_out(choice)
        return label if choice.action == "go" else None

    def _ending(self, file: str, result: RunResult) -> log.RunEnded:
        counts = finished_per_class(result.trials, len(result.classes))
        if result.error or not any(counts):
            # Only the file can tell what reached the disk, or whether it holds a run at all.
            return read_run_ending(self._folder / file)
        ending = log.run_ended(file, counts, result.stopped)
        return ending.model_copy(update={"shown_hits": shown_hits(result.trials)})

    def run_log(self, file: str) -> RunLog:
        """Read what a file of this visit holds besides its samples. It is read only once.

        Parameters
        ----------
        file : str
            The file's name in the visit's folder.

        Returns
        -------
        RunLog
            The run's setup, trials, decoder outputs and ending.

        Raises
        ------
        BciError
            If the file was not recorded by bci-online.
        """
        if file not in self._run_logs:
            run_log = read_recording(self._folder / file).log
            if run_log is None:
                raise BciError(f"{self._folder / file} is not a run of this visit.")
            self._run_logs[file] = run_log
        return self._run_logs[file]

    def trials_of(self, run: Run) -> list[Trial]:
        """Collect the trials from all the files of a run.

        Parameters
        ----------
        run : Run
            One of the runs in the visit's state.

        Returns
        -------
        list of Trial
            Its trials, in order. Only files from before the program started are read from disk.
        """
        in_memory = {result.path.name: result.trials for result in self.results if result.path}
        trials: list[Trial] = []
        for file in run.files:
            trials += in_memory[file] if file in in_memory else self.run_log(file).trials
        return trials

    def left_out_of(self, run: Run) -> LeftOut:
        """Add up the cues and the windows that the scores of a run's files leave out."""
        in_memory = {result.path.name: result.left_out for result in self.results if result.path}
        return LeftOut.pooled(
            in_memory[file] if file in in_memory else LeftOut.of_recorded_run(self.run_log(file))
            for file in run.files
        )
