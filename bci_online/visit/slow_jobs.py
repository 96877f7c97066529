"""Runs slow work, such as training, while the participant sees a waiting page."""

from collections.abc import Callable

from bci_online.training.fitter import Progress
from bci_online.visit.display import T, work_behind_page
from bci_online.visit.headless import Headless
from bci_online.visit.runner import Runner


class SlowJobs:
    """Does the work that would otherwise freeze the windows.

    Parameters
    ----------
    runner : Runner
        Holds the display that shows the waiting page, and the settings with that page's text.
    """

    def __init__(self, runner: Runner) -> None:
        self._runner = runner

    def run(self, activity: str, job: Callable[[Progress], T], heading: str | None = None) -> T:
        """Do a slow job, and show its progress.

        Parameters
        ----------
        activity : str
            What is being done, such as "Training…"; empty if it is not worth naming.
        job : callable
            The work, which may be called in another thread. It is given a function to which it can
            report the number of steps done and the number of all steps.
        heading : str, optional
            The heading of the participant's page, instead of ``display.texts.wait``.

        Returns
        -------
        object
            What the job returned.
        """
        display = self._runner.display
        operator = display.operator
        if not heading:
            heading = self._runner.config.display.texts.wait

        def report_progress(n_done: int, n_total: int) -> None:
            operator.progress = n_done / max(1, n_total)

        operator.busy_with = activity
        operator.progress = None
        try:
            return display.working(heading, lambda: job(report_progress))
        finally:
            operator.busy_with = None
            operator.progress = None

    def run_unseen(self, activity: str, heading: str, job: Callable[[], None]) -> None:
        """Do a job whose runs and pages are not shown, and wait for no key.

        Parameters
        ----------
        activity : str
            What the operator is told is being done.
        heading : str
            The heading of the waiting page that the windows show instead.
        job : callable
            The work, which may be called in another thread.
        """
        runner = self._runner
        display = runner.display
        runner.display = Headless(runner.notify, fast=True)
        try:
            work_behind_page(display, heading, activity, job)
        finally:
            runner.display = display
