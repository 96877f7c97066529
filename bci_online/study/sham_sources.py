"""Turns a visit's yoke into the settings that make the bar follow it."""

from dataclasses import dataclass
from pathlib import Path

from bci_online.config.study import ShamSettings
from bci_online.errors import InputError
from bci_online.storage.visits import VisitFolder
from bci_online.streams import StreamInfo
from bci_online.study.log import Yoke
from bci_online.study.plan import PLAN_FILE, Plan
from bci_online.study.schedule import Progress, read_progress
from bci_online.study.state import Member, StudyState
from bci_online.visit.sham import read_yoke


@dataclass(frozen=True)
class ShamSources:
    """The recordings that one visit's sham feedback could follow.

    Attributes
    ----------
    study_folder : Path
        The study's folder.
    folder : VisitFolder
        Today's visit.
    number : int
        Its number.
    stream : StreamInfo
        Its stream.
    n_classes : int
        Its number of classes.
    """

    study_folder: Path
    folder: VisitFolder
    number: int
    stream: StreamInfo
    n_classes: int

    def has_visit(self, donor: Member) -> bool:
        """Return whether someone's visit of today's number is over, and has trials that fit."""
        if donor.withdrawn is not None:
            return False
        # A fault in one donor's files must not stop a visit, which would tell that it gets sham.
        try:
            progress = read_progress(self.study_folder, donor).get(self.number)
            if progress not in (Progress.FINISHED, Progress.CUT_SHORT):
                return False
            read_yoke(self._of_member(donor), self.folder, self.stream, self.n_classes)
        except (InputError, OSError):
            return False
        return True

    def require_usable(self, plan: Plan) -> None:
        """Refuse a stream or a pilot with which there can be no sham, whatever the group."""
        if self.stream.cued:
            raise InputError(
                "A study with sham cannot run on a recording that brings its own cues."
            )
        if not plan.pilot:
            return
        try:
            read_yoke(self._of_pilot(plan), self.folder, self.stream, self.n_classes)
        except InputError as error:
            raise InputError(
                f"{self.study_folder / PLAN_FILE}: the pilot cannot be followed ({error}) Correct "
                "'pilot', or take it out."
            ) from error

    def settings(self, state: StudyState, plan: Plan, yoke: Yoke) -> ShamSettings:
        """Return the settings with which the bar follows a yoke."""
        if yoke.key is not None:
            return self._of_member(state.members[yoke.key])
        if yoke.kind == "pilot":
            return self._of_pilot(plan)
        return ShamSettings(generated=True, seed=yoke.seed)

    def _of_member(self, donor: Member) -> ShamSettings:
        source = self.study_folder / donor.folder_name
        return ShamSettings(source=str(source), visit=f"{self.number:02}")

    def _of_pilot(self, plan: Plan) -> ShamSettings:
        return ShamSettings(source=str(self.study_folder / (plan.pilot or "")))
