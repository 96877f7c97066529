"""Derive the shipped population from PhysioNet's motor-imagery set.

    python -m scripts.build_population FOLDER [FILE]

FOLDER holds S001, S002, … with runs 4, 8 and 12, and 6, 10 and 14 where they are at hand.
"""

import sys
from dataclasses import replace
from pathlib import Path

from bci_online.analysis.cohort import Subject
from bci_online.analysis.evaluation.physionet import study_classes, study_subjects
from bci_online.config.schema import Config
from bci_online.storage.recording import Recording
from bci_online.training.population.members import SHIPPED_FILE
from bci_online.training.population.pooling import assemble, member_of, try_out

CREDIT = "EEG Motor Movement/Imagery Dataset, Schalk et al. 2004, PhysioNet, ODC-By 1.0"
PAIRS = (("left", "right"), ("hands", "feet"))


def read(subject: Subject) -> list[Recording]:
    recordings, problems = subject.read(Config())
    if problems:
        sys.exit("\n".join(problems))
    return recordings


def main(folder: Path, out: Path = SHIPPED_FILE) -> None:
    labels, runs = study_classes([name for pair in PAIRS for name in pair])
    people = []
    for subject in study_subjects([folder], runs):
        both = any(path.stem.endswith("R06") for path in subject.files)
        classes = {name: labels[name] for pair in PAIRS[: 1 + both] for name in pair}
        config = Config(classes=classes | {"rest": "T0"})
        people.append(member_of(subject.name, read(subject), config)[:2])
    population, tried = replace(assemble(people, CREDIT), symmetric=True), []
    for pair in PAIRS:
        labels, runs = study_classes(pair)
        members = ((subject.name, read(subject)) for subject in study_subjects([folder], runs))
        tried.append(try_out(population, members, Config(classes=labels)))
        print(" and ".join(pair), *tried[-1].heldout.describe(), sep="\n  ")
    out.write_bytes(replace(population, tried=tuple(tried)).to_bytes())
    print(f"{out}: {len(people)} people, {out.stat().st_size / 1e6:.2f} MB")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
