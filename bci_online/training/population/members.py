"""A population: each member's mean covariance per class and band, and its file.

Any subset of a covariance's channels is a covariance, so it serves every cap that it covers.
"""

import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import TypeAdapter

from bci_online.config.schema import Config
from bci_online.decoding.verdict import HeldOut
from bci_online.errors import InputError
from bci_online.paradigm.markers import class_key
from bci_online.storage.arrays import DAMAGE, check_format, naming_damage, pack, unpack
from bci_online.storage.recording import Recording
from bci_online.training.duplicate_trials import digest

FORMAT = "bci-online population"
FORMAT_VERSION = 1
SHIPPED = "population"
SHIPPED_FILE = Path(__file__).with_name("physionet.npz")
BANDS_HZ = ((7, 10), (9, 12), (11, 14), (13, 18), (17, 22), (21, 26), (25, 32))


def pair_places(n_channels: int) -> np.ndarray:
    """``(n, n)``: where each pair of channels stands in a stored upper triangle."""
    places = np.zeros((n_channels, n_channels), dtype=int)
    places[np.triu_indices(n_channels)] = np.arange(n_channels * (n_channels + 1) // 2)
    return np.maximum(places, places.T)


@dataclass(frozen=True)
class Member:
    """One person."""

    name: str
    digests: tuple[str, ...]
    """Of their recordings, by which they are known under any file name."""
    classes: tuple[str, ...]
    covariances: np.ndarray
    """``(n_classes, n_bands, n_pairs)``: upper triangles."""

    def made(self, path: Path, key: str) -> bool:
        """Whether a recording with this digest is theirs, by its content or by its place."""
        named = re.compile(rf"(sub-)?{re.escape(self.name.removeprefix('sub-'))}(?![0-9a-z])")
        return key in self.digests or any(map(named.match, path.parts[-4:]))


@dataclass(frozen=True)
class Tried:
    """How the population decoded these classes in its members, each left out in turn."""

    classes: tuple[str, ...]
    heldout: HeldOut
    temperature: float
    rehearsal: np.ndarray


@dataclass(frozen=True)
class Population:
    """Class names are as ``class_key`` gives them."""

    credit: str
    channels: tuple[str, ...]
    members: tuple[Member, ...]
    tried: tuple[Tried, ...] = ()
    symmetric: bool = False
    """Each member also counts with the head mirrored, and left and right exchanged."""
    simulated: bool = False

    def having(self, classes: Sequence[str]) -> list[Member]:
        """The members who did all of these classes."""
        return [m for m in self.members if set(map(class_key, classes)) <= set(m.classes)]

    def without(self, recordings: Sequence[Recording]) -> tuple[Self, list[str]]:
        """Less the members who made any of these recordings; and a notice if there are such."""
        keys = [(recording.path.absolute(), digest(recording)) for recording in recordings]
        found = [m.name for m in self.members if any(m.made(*key) for key in keys)]
        rest = replace(self, members=tuple(m for m in self.members if m.name not in found))
        return rest, [f"{name} is one of the population, and is left out of it." for name in found]

    def metadata(self) -> dict[str, Any]:
        """All but the arrays, as plain JSON values."""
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
        """The content of its file."""
        arrays = {f"member_{i}": m.covariances for i, m in enumerate(self.members)}
        arrays |= {f"rehearsal_{i}": t.rehearsal for i, t in enumerate(self.tried)}
        return pack(self.metadata(), {name: a.astype(np.float32) for name, a in arrays.items()})


def _assemble(meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Population:
    names = TypeAdapter(tuple[str, ...]).validate_python
    channels = names(meta["channels"])
    members = tuple(
        Member(str(m["name"]), names(m["digests"]), names(m["classes"]), arrays[f"member_{i}"])
        for i, m in enumerate(meta["members"])
    )
    n_pairs = len(channels) * (len(channels) + 1) // 2
    if any(m.covariances.shape != (len(m.classes), len(BANDS_HZ), n_pairs) for m in members):
        raise ValueError("its arrays do not fit its channels")
    tried = tuple(
        Tried(
            names(t["classes"]),
            HeldOut.from_entry(t["heldout"], len(t["classes"])),
            float(t["temperature"]),
            arrays[f"rehearsal_{i}"].reshape(-1, 2 + len(t["classes"])),
        )
        for i, t in enumerate(meta["tried"])
    )
    flags = bool(meta["symmetric"]), bool(meta["simulated"])
    return Population(str(meta["credit"]), channels, members, tried, *flags)


def _read(path: Path) -> Population:
    with naming_damage(path, "population", "pool"):
        with path.open("rb") as file:
            meta, arrays = unpack(file)
        check_format(meta, FORMAT, FORMAT_VERSION, path)
        return _assemble(meta, arrays)


@cache
def _shipped() -> Population:
    return _read(SHIPPED_FILE)


def load_population(name_or_path: str | Path) -> Population:
    """The shipped one, or a file from ``pool``."""
    return _shipped() if str(name_or_path).casefold() == SHIPPED else _read(Path(name_or_path))


def is_population(name_or_path: str | Path) -> bool:
    """Whether ``--decoder`` names a population."""
    if str(name_or_path).casefold() == SHIPPED:
        return True
    try:
        with Path(name_or_path).open("rb") as file:
            return unpack(file, with_arrays=False)[0]["format"] == FORMAT
    except DAMAGE:
        return False


def population_for(
    config: Config, recordings: Sequence[Recording]
) -> tuple[Population | None, list[str]]:
    """The configured population, if any, less whoever made these recordings; and notices."""
    if config.population is None:
        return None, []
    population = load_population(config.population)
    if population.simulated and not all(recording.info.simulated for recording in recordings):
        raise InputError(f"The population in {config.population} is simulated, and this is not.")
    return population.without(recordings)
