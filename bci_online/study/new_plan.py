"""Begins a study by writing a commented plan that runs as it stands."""

from pathlib import Path

from bci_online.errors import InputError
from bci_online.storage.files import make_folder
from bci_online.study.folder import has_plan
from bci_online.study.plan import PLAN_FILE

TEMPLATE = """\
# The plan of a study. Each visit is then:  bci-online session --out THIS_FOLDER --subject ID
# Settle it before the first visit: any later change is logged as an amendment.
# Paths are relative to this folder.
format_version: 1

# The heading of the study's report.
# title: Learning with true and sham feedback

# The blocks of each visit: the name of a shipped protocol, or a file such as visit.yaml.
protocol: quick

# A preset's name (settings: ant-eego), a file (settings: lab.yaml), or the settings themselves.
# Without a source here, give --source at each visit; --source sim needs no amplifier.
settings:
#  source: lsl
#  channels: [C3, Cz, C4]

# The number of visits of each participant.
visits: 10

# cumulative: the decoder learns on from all earlier visits.
# fresh: it is new each day.  fixed: it stays as it was after the first visit.
decoder: cumulative

# A gets true feedback. Each member of B is shown what one of A saw, visit by visit.
groups:
  A: {}
  B: {sham: A}

# Groups are drawn at random, and are equally large after every 4 participants.
# Without this line, --group assigns each new participant.
allocation: {block: 4}

# Hide groups and scores from the operator until 'bci-online study unblind'.
blind: true

# What the groups are compared on: distinctiveness, erd_lateralisation, or transfer,
# which needs a block 'transfer' in the protocol.
primary_outcome: distinctiveness

# Runs with true feedback, shown to a member of B while nobody in A has had that visit.
# Without them, the bar then follows generated trials.
# pilot: pilot
"""


def write_new_plan(folder: Path) -> Path:
    """Write ``study.yaml``, never over an existing one.

    Parameters
    ----------
    folder : Path
        The study's folder. It is created if need be.

    Returns
    -------
    Path
        The plan's file.

    Raises
    ------
    InputError
        If the folder has a plan already, or visits that were recorded without one.
    """
    if has_plan(folder):
        raise InputError(f"{folder} is a planned study already. Its {PLAN_FILE} was left as it is.")
    if any(folder.glob("sub-*/ses-*")):
        raise InputError(
            f"{folder} holds visits that were recorded without a plan, and goes on working without "
            "one. Give a new folder."
        )
    path = make_folder(folder) / PLAN_FILE
    with path.open("x", encoding="utf-8") as file:
        file.write(TEMPLATE)
    return path
