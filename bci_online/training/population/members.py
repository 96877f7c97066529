"""A population, which is a set of people's mean covariances per class and band, and its file.

It holds no samples. Any subset of a covariance's channels is itself a covariance, so a population
can serve every cap whose sites it covers.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from bci_online.config.schema import Config
from bci_online.decoding.verdict import HeldOut
from bci_online.errors import InputError
from bci_online.notices.notice import Notice
from bci_online.notices.population import member_left_out
from bci_online.paradigm.markers import class_key
from bci_online.storage.arrays import (
    DAMAGED_FILE_ERRORS,
    check_format,
    explain_damaged_file,
    pack,
    unpack,
)
from bci_online.storage.recording import Recording
from bci_online.training.cache import content_digest
from bci_online.training.duplicate_trials import recording_digest

FORMAT = "bci-online population"
FORMAT_VERSION = 1
SHIPPED_NAME = "population"
"""The name of the population that comes with the package, and of the recipe that decodes by it."""
SHIPPED_FILE = Path(__file__).with_name("physionet.npz")
BANDS_HZ = ((7, 10), (9, 12), (11, 14), (13, 18), (17, 22), (21, 26), (25, 32))
"""The frequency bands in which covariances are stored. They are part of the file format."""
_NAMED_PATH_PARTS = 4
"""A member's name is looked for in a recording's file name and the three folders above it."""


def triangle_positions(n_channels: int) -> np.ndarray:
    """Make the index that expands a stored upper triangle into a symmetric matrix.

    Parameters
    ----------
    n_channels : int
        The size of the matrix.

    Returns
    -------
    ndarray of int, shape (n_channels, n_channels)
        Where each entry of the matrix stands in the triangle, which is stored row by row.
    """
    positions = np.zeros((n_channels, n_channels), dtype=int)
    positions[np.triu_indices(n_channels)] = np.arange(n_channels * (n_channels + 1) // 2)
    return np.maximum(positions, positions.T)


@dataclass(frozen=True)
class Member:
    """One person of a population.

    Attributes
    ----------
    name : str
        The name of the folder that their recordings came from.
    digests : tuple of str
        The digests of those recordings, by which they are recognised under any file name.
    classes : tuple of str
        The classes that they did, spelt as ``class_key`` spells them.
    covariances : ndarray, shape (n_classes, n_bands, n_channels * (n_channels + 1) / 2)
        The upper triangle of the mean covariance of each class in each of ``BANDS_HZ``, in µV².
    """

    name: str
    digests: tuple[str, ...]
    classes: tuple[str, ...]
    covariances: np.ndarray

    def recorded(self, path: Path, recording_digest: str) -> bool:
        """Check whether a recording is of this person.

        Parameters
        ----------
        path : Path
            The recording's absolute path.
        recording_digest : str
            The digest of its signal.

        Returns
        -------
        bool
            Whether the digest is one of theirs, or the file or a folder near it bears their name.
        """
        if recording_digest in self.digests:
            return True
        name = re.compile(rf"(sub-)?{re.escape(self.name.removeprefix('sub-'))}(?![0-9a-z])")
        return any(name.match(part) for part in path.parts[-_NAMED_PATH_PARTS:])


@dataclass(frozen=True)
class LeaveOneOutScores:
    """How well a population decodes some classes in its own members, each left out in turn.

    Attributes
    ----------
    classes : tuple of str
        The classes that were decoded.
    heldout : HeldOut
        The accuracies over all members.
    temperature : float
        The divisor of the scores that makes their softmax an honest probability.
    probabilities : ndarray, shape (n_windows, 2 + n_classes)
        The trial, the true class and the class probabilities of the windows of a sample of trials.
        Thresholds are proposed from them.
    """

    classes: tuple[str, ...]
    heldout: HeldOut
    temperature: float
    probabilities: np.ndarray


@dataclass(frozen=True)
class Population:
    """Other people's class covariances, on one set of channels.

    Attributes
    ----------
    credit : str
        Where the recordings come from.
    channels : tuple of str
        The channels of every member's covariances.
    members : tuple of Member
        The people.
    tried : tuple of LeaveOneOutScores
        One for each set of classes that the population can decode without calibration.
    symmetric : bool
        Whether each member also counts with the head mirrored, and left and right exchanged.
    simulated : bool
        Whether the people are simulated.
    """

    credit: str
    channels: tuple[str, ...]
    members: tuple[Member, ...]
    tried: tuple[LeaveOneOutScores, ...] = ()
    symmetric: bool = False
    simulated: bool = False

    @cached_property
    def content_digest(self) -> str:
        """A digest of everything in the population, which stands for it in a cache key."""
        description = np.frombuffer(json.dumps(self.metadata()).encode(), dtype=np.uint8)
        return content_digest(description, *self._arrays().values())

    def members_with(self, classes: Sequence[str]) -> list[Member]:
        """List the members who did all of some classes.

        Parameters
        ----------
        classes : sequence of str
            Class names, in any spelling.

        Returns
        -------
        list of Member
            Those members.
        """
        keys = {class_key(name) for name in classes}
        return [member for member in self.members if keys <= set(member.classes)]

    def without(self, recordings: Sequence[Recording]) -> tuple[Self, list[Notice]]:
        """Leave out whoever made some recordings, so that no one is decoded by their own data.

        Parameters
        ----------
        recordings : sequence of Recording
            The recordings that are to be decoded.

        Returns
        -------
        population : Population
            The other members.
        notices : list of Notice
            One for each member who was left out.
        """
        sources = [
            (recording.path.absolute(), recording_digest(recording)) for recording in recordings
        ]
        left_out = [
            member.name
            for member in self.members
            if any(member.recorded(path, signal_digest) for path, signal_digest in sources)
        ]
        others = tuple(member for member in self.members if member.name not in left_out)
        return replace(self, members=others), [member_left_out(name) for name in left_out]

    def metadata(self) -> dict[str, Any]:
        """Return everything but the arrays, as plain JSON values."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "credit": self.credit,
            "channels": self.channels,
            "members": [
                {"name": m.name, "digests": m.digests, "classes": m.classes} for m in self.members
            ],
            "tried": [
                {"classes": t.classes, "heldout": asdict(t.heldout), "temperature": t.temperature}
                for t in self.tried
            ],
            "symmetric": self.symmetric,
            "simulated": self.simulated,
        }

    def to_bytes(self) -> bytes:
        """Return the content of the population's ``.npz`` file."""
        arrays = {name: array.astype(np.float32) for name, array in self._arrays().items()}
        return pack(self.metadata(), arrays)

    def _arrays(self) -> dict[str, np.ndarray]:
        """Return the arrays by their names in the file."""
        arrays = {f"member_{i}": member.covariances for i, member in enumerate(self.members)}
        arrays |= {f"rehearsal_{i}": scores.probabilities for i, scores in enumerate(self.tried)}
        return arrays


def _from_file_content(meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Population:
    as_names = TypeAdapter(tuple[str, ...]).validate_python
    channels = as_names(meta["channels"])
    members = tuple(
        Member(
            name=str(entry["name"]),
            digests=as_names(entry["digests"]),
            classes=as_names(entry["classes"]),
            covariances=arrays[f"member_{i}"],
        )
        for i, entry in enumerate(meta["members"])
    )
    n_pairs = len(channels) * (len(channels) + 1) // 2
    if any(m.covariances.shape != (len(m.classes), len(BANDS_HZ), n_pairs) for m in members):
        raise ValueError("its arrays do not fit its channels")
    tried = tuple(
        LeaveOneOutScores(
            classes=as_names(entry["classes"]),
            heldout=HeldOut.from_entry(entry["heldout"], len(entry["classes"])),
            temperature=float(entry["temperature"]),
            probabilities=arrays[f"rehearsal_{i}"].reshape(-1, 2 + len(entry["classes"])),
        )
        for i, entry in enumerate(meta["tried"])
    )
    return Population(
        credit=str(meta["credit"]),
        channels=channels,
        members=members,
        tried=tried,
        symmetric=bool(meta["symmetric"]),
        simulated=bool(meta["simulated"]),
    )


def _read(path: Path) -> Population:
    with explain_damaged_file(path, "population", "pool"):
        with path.open("rb") as file:
            meta, arrays = unpack(file)
        check_format(meta, FORMAT, FORMAT_VERSION, path)
        return _from_file_content(meta, arrays)


@cache
def _shipped_population() -> Population:
    return _read(SHIPPED_FILE)


def load_population(name_or_path: str | Path) -> Population:
    """Read a population. This never runs code from the file.

    Parameters
    ----------
    name_or_path : str or Path
        "population" for the shipped one, or a file that the command ``pool`` wrote.

    Returns
    -------
    Population
        The population.

    Raises
    ------
    InputError
        If the file is damaged or holds something else.
    """
    if str(name_or_path).casefold() == SHIPPED_NAME:
        return _shipped_population()
    return _read(Path(name_or_path))


def is_population(name_or_path: str | Path) -> bool:
    """Tell a population from a trained decoder, since ``--decoder`` takes either.

    Parameters
    ----------
    name_or_path : str or Path
        What the user gave.

    Returns
    -------
    bool
        Whether it names the shipped population or a population's file. False if it cannot be read.
    """
    if str(name_or_path).casefold() == SHIPPED_NAME:
        return True
    try:
        with Path(name_or_path).open("rb") as file:
            meta, _ = unpack(file, with_arrays=False)
            return meta["format"] == FORMAT
    except DAMAGED_FILE_ERRORS:
        return False


def population_for(
    config: Config, recordings: Sequence[Recording]
) -> tuple[Population | None, list[Notice]]:
    """Load the population that the settings name, without whoever made some recordings.

    Parameters
    ----------
    config : Config
        Its setting ``population`` is a name, a path or None.
    recordings : sequence of Recording
        The recordings that are to be decoded.

    Returns
    -------
    population : Population or None
        None if the settings name none.
    notices : list of Notice
        One for each member who was left out.

    Raises
    ------
    InputError
        If the population is simulated and a recording is real.
    """
    if config.population is None:
        return None, []
    population = load_population(config.population)
    if population.simulated and not all(recording.info.simulated for recording in recordings):
        raise InputError(f"The population in {config.population} is simulated, and this is not.")
    return population.without(recordings)
