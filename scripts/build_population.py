"""Build the population that ships with the package, from PhysioNet's motor-imagery data.

A *population* holds statistics of other people's EEG, with which a new participant can be decoded
with little or no calibration::

    python -m scripts.build_population FOLDER [FILE]

FOLDER holds S001, S002, … with runs 4, 8 and 12, and 6, 10 and 14 where they are at hand. FILE is
where to write; by default the shipped file is replaced.
"""

import sys
from dataclasses import replace
from pathlib import Path

from bci_online.analysis.cohort import Subject
from bci_online.analysis.evaluation.physionet import study_classes, study_subjects
from bci_online.config.schema import Config
from bci_online.storage.recording import Recording
from bci_online.training.population.members import SHIPPED_FILE
from bci_online.training.population.pooling import (
    assemble_population,
    leave_one_person_out,
    make_member,
)

CREDIT = "EEG Motor Movement/Imagery Dataset, Schalk et al. 2004, PhysioNet, ODC-By 1.0"
LEFT_RIGHT, HANDS_FEET = ("left", "right"), ("hands", "feet")


def _read_or_exit(subject: Subject) -> list[Recording]:
    recordings, problems = subject.read(Config())
    if problems:
        sys.exit("\n".join(problems))
    return recordings


def main(folder: Path, out: Path = SHIPPED_FILE) -> None:
    """Pool the people in ``folder``, score each with the others' data, and write ``out``."""
    labels, runs = study_classes([*LEFT_RIGHT, *HANDS_FEET])
    people = []
    for subject in study_subjects([folder], runs):
        has_hands_feet_runs = any(path.stem.endswith("R06") for path in subject.files)
        names = (*LEFT_RIGHT, *HANDS_FEET) if has_hands_feet_runs else LEFT_RIGHT
        config = Config(classes={name: labels[name] for name in names} | {"rest": "T0"})
        member, channels, _ = make_member(subject.name, _read_or_exit(subject), config)
        people.append((member, channels))
    population = replace(assemble_population(people, CREDIT), symmetric=True)

    scores = []
    for pair in (LEFT_RIGHT, HANDS_FEET):
        labels, runs = study_classes(pair)
        subjects = study_subjects([folder], runs)
        recordings = ((subject.name, _read_or_exit(subject)) for subject in subjects)
        scores.append(leave_one_person_out(population, recordings, Config(classes=labels)))
        print(" and ".join(pair), *scores[-1].heldout.describe(), sep="\n  ")
    out.write_bytes(replace(population, tried=tuple(scores)).to_bytes())
    print(f"{out}: {len(people)} people, {out.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
