"""The decoder that a visit uses, the one that it started from, and the earlier runs behind that."""

from collections.abc import Callable
from pathlib import Path

from bci_online.decoding.decoder import Decoder
from bci_online.notices import visits as notices
from bci_online.notices.notice import as_notice
from bci_online.runtime.realtime import warm_up
from bci_online.storage.visits import VisitFolder, list_valid_runs
from bci_online.visit.decoder_owner import other_owner_warning
from bci_online.visit.runner import Runner
from bci_online.visit.slow_jobs import SlowJobs
from bci_online.visit.state import CALIBRATION, FEEDBACK


class Decoders:
    """Keeps track of a visit's decoder, and tells the operator about each new one.

    Parameters
    ----------
    runner : Runner
        Records the visit's runs.
    folder : VisitFolder
        The visit's folder, which knows the subject and their earlier visits.
    jobs : SlowJobs
        Shows a waiting page while a new decoder is warmed up.
    given : Decoder or None
        The decoder that ``--decoder`` gave, which stands in for calibration.
    with_earlier : bool
        Whether training uses all the runs of the subject's earlier visits too (``--retrain``).
    has_blocks_left : callable
        Tells whether any block of the protocol is still to be done.

    Attributes
    ----------
    current : Decoder or None
        The decoder of the runs to come; None until there is one.
    given, with_earlier
        As passed in.
    """

    def __init__(
        self,
        runner: Runner,
        folder: VisitFolder,
        jobs: SlowJobs,
        *,
        given: Decoder | None,
        with_earlier: bool,
        has_blocks_left: Callable[[], bool],
    ) -> None:
        self._runner = runner
        self._folder = folder
        self._jobs = jobs
        self._has_blocks_left = has_blocks_left
        self.given = given
        self.with_earlier = with_earlier
        self.current: Decoder | None = None

    def in_use(self) -> Decoder:
        """Return the current decoder, to a block that has declared that it needs one."""
        assert self.current is not None, "the protocol was not checked for a decoder"
        return self.current

    def owner_warning(self, decoder: Decoder) -> str:
        """Return a notice if this is another person's decoder, and otherwise an empty string."""
        return other_owner_warning(decoder, self._folder.label) if self._folder.subject else ""

    def use(self, decoder: Decoder) -> None:
        """Make a decoder the one of the runs to come.

        Parameters
        ----------
        decoder : Decoder
            The new decoder. It is refused if it does not fit the stream's channels and rate.
        """
        runner = self._runner
        decoder.require_fit(runner.source.info)
        self.current = decoder
        runner.montage = decoder.montage
        runner.display.operator.decoder_warning = self.owner_warning(decoder)
        runner.display.operator.has_decoder = True
        if self._has_blocks_left():
            self._tell_operator_about(decoder)
            self._jobs.run("", lambda progress: warm_up(decoder))

    def _tell_operator_about(self, decoder: Decoder) -> None:
        """Give the decoder's held-out scores, or the reason why they say nothing here."""
        runner = self._runner
        owner_warning = self.owner_warning(decoder)
        if owner_warning and runner.config.sham.blind:
            runner.note(as_notice(owner_warning))
        elif owner_warning:
            trial_scores = decoder.heldout.describe()[1]
            runner.note(notices.borrowed_decoder_in_use(owner_warning, trial_scores))
        elif runner.config.sham.blind:
            runner.note_once(notices.scores_hidden())
        elif decoder.model.cold:  # the population's decoder, which has not seen this participant
            for notice in decoder.notices:
                runner.note_once(as_notice(notice))
        elif decoder is not self.given or self._folder.subject:
            *scores, verdict = decoder.heldout.describe()
            artifacts = decoder.heldout.describe_artifacts()
            for notice in (*decoder.notices, *scores, *artifacts, verdict):
                runner.note(as_notice(notice))

    def earlier_files(self) -> list[Path]:
        """List the runs of the subject's earlier visits that training uses.

        Returns
        -------
        list of Path
            All of them with ``with_earlier``, and otherwise those that the given decoder was
            trained on. Transfer runs and those that the operator repeated are never among them.
        """
        paths = [
            path
            for visit in self._folder.earlier
            for task in (CALIBRATION, FEEDBACK)
            for path in list_valid_runs(visit, task)
        ]
        if self.with_earlier:
            return paths
        if self.given is None or self.owner_warning(self.given):
            return []
        # The subject's id, with which a name starts, may have been corrected since the training.
        trained_on = {name.partition("_")[2] for name in self.given.trained_on}
        return [path for path in paths if path.name.partition("_")[2] in trained_on]
