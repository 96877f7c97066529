"""The commands ``study new``, ``study status`` and ``study unblind``."""

from bci_online.cli import options
from bci_online.cli.app import STUDY, command, study_app
from bci_online.cli.printing import Printer
from bci_online.errors import InputError


@command(STUDY, group=study_app)
def unblind(
    folder: options.StudyFolder, yes: options.Yes = False, as_json: options.Json = False
) -> None:
    """End the blinding for good, and show who is in which group."""
    from bci_online.study.folder import changing, has_plan, read_state
    from bci_online.study.log import Unblinded

    if not has_plan(folder):
        raise InputError(f"{folder} has no study.yaml.")
    if read_state(folder).blind:
        options.confirm("Unblind the study? This is logged, and cannot be undone.", yes)
        with changing(folder) as study:
            if study.state.blind:
                study.add(Unblinded())
    groups = {member.subject: member.group for member in read_state(folder).active}
    printer = Printer(as_json)
    printer.table(("subject", "group"), groups.items())
    printer.result({"groups": groups})
