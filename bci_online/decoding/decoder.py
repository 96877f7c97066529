"""A trained decoder, and its file: an ``.npz`` of arrays with JSON metadata."""

import hashlib
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import starmap, zip_longest
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from pydantic import TypeAdapter

from bci_online.decoding.class_offsets import ClassOffsets
from bci_online.decoding.feature_bank import FeatureBank, live_bank
from bci_online.decoding.labels import Labelling
from bci_online.decoding.model import Model, RankGuard, matrix_features
from bci_online.decoding.montage import Montage
from bci_online.decoding.recipe import Recipe
from bci_online.decoding.stages import Projection
from bci_online.decoding.verdict import HeldOut
from bci_online.dsp.bands import BandedDcca
from bci_online.errors import InputError
from bci_online.notices.notice import as_notice
from bci_online.notices.stored import restore_notice
from bci_online.storage.arrays import check_format, naming_damage, pack, unpack
from bci_online.storage.files import write_new
from bci_online.streams import StreamInfo
from bci_online.version import __version__

FORMAT = "bci-online decoder"
FORMAT_VERSION = 2
"""In version 1 every recipe moved R with each window."""
_RATE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Decoder:
    """Everything needed to turn a stream into class probabilities."""

    recipe: Recipe
    sfreq: float
    montage: Montage
    labelling: Labelling
    model: Model
    heldout: HeldOut
    trained_on: tuple[str, ...] = ()
    simulated: bool = False
    notices: tuple[str, ...] = ()
    rehearsal: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    """Held-out windows, for proposing thresholds. Rows of trial, class and probabilities."""
    unused_cues: dict[str, int] = field(default_factory=dict)
    """How many cues of the training recordings were not learnt from, by reason."""

    @property
    def classes(self) -> tuple[str, ...]:
        """Class names, in the order of the probabilities."""
        return self.labelling.classes

    def mixing(self) -> np.ndarray | None:
        """The matrix from the gated inputs to the channels that features see, if any."""
        return self.montage.mixing(self.model.projection.matrix if self.model.projection else None)

    def feature_bank(self) -> FeatureBank | BandedDcca:
        """Fresh filters and estimators, for samples after ``mixing``."""
        channels = (self.model.projection or self.montage).channels
        return live_bank(self.recipe, self.sfreq, channels, self.montage.notch_hz)

    @cached_property
    def fingerprint(self) -> str:
        """A short name for what was learnt, which copies share."""
        learnt = (*self.model.references, *self.model.classifier.values())
        return hashlib.sha256(b"".join(array.tobytes() for array in learnt)).hexdigest()[:16]

    def same_as(self, other: "Decoder | None") -> bool:
        """Whether two decoders are copies of one another."""
        if other is None or self.metadata() != other.metadata():
            return False
        mine, theirs = ((*d.model.references, *d.model.classifier.values()) for d in (self, other))
        return all(map(np.array_equal, mine, theirs))

    def require_fit(self, info: StreamInfo) -> None:
        """Refuse a stream that this decoder cannot read, listing every difference."""
        differences = []
        if abs(info.sfreq / self.sfreq - 1) > _RATE_TOLERANCE:
            differences.append(f"it was trained at {self.sfreq:g} Hz, not {info.sfreq:g} Hz")
        if missing := info.missing(self.montage.inputs):
            differences.append(
                f"it needs {', '.join(missing)}, and the channels are {', '.join(info.names())}"
            )
        if differences:
            raise InputError(
                f"The decoder does not fit {info.name}: {'; '.join(differences)}.\n"
                "Set the amplifier and rig.labels as they were in calibration, or train again."
            )
        self.montage.require_unmarked(info)

    def metadata(self) -> dict[str, Any]:
        """All but the arrays, as plain JSON values."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "recipe": self.recipe.model_dump(mode="json"),
            "sfreq": self.sfreq,
            **asdict(self.montage),
            **asdict(self.labelling),
            "projected_channels": self.model.projection and self.model.projection.channels,
            "temperature": self.model.temperature,
            "rank_floor": self.model.guard.floor,
            "heldout": asdict(self.heldout),
            "trained_on": self.trained_on,
            "simulated": self.simulated,
            "notices": self.notices,
            "notice_details": [as_notice(notice).details() for notice in self.notices],
            "unused_cues": self.unused_cues,
        }

    def to_bytes(self) -> bytes:
        """The content of the decoder file."""
        arrays: dict[str, Any] = {
            "rehearsal": self.rehearsal,
            "rank_usual": self.model.guard.usual,
            **{f"reference_{i}": matrix for i, matrix in enumerate(self.model.references)},
            **{f"classifier_{name}": array for name, array in self.model.classifier.items()},
        }
        if self.model.projection:
            arrays["projection"] = self.model.projection.matrix
        if self.model.offsets:
            arrays |= {"offsets": self.model.offsets.vectors, "judge": self.model.offsets.judge}
        return pack(self.metadata(), arrays)

    def save(self, path: str | Path) -> Path | None:
        """Write the file. One already there is renamed, not lost; its new path is returned."""
        return write_new(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | Path) -> "Decoder":
        """Read a decoder file. This never runs code from it."""
        try:
            with Path(path).open("rb") as file:
                return cls.read(file, str(path))
        except OSError as error:
            raise InputError(f"Cannot read the decoder {path}: {error.strerror}.") from error

    @classmethod
    def read(cls, file: BinaryIO, name: str) -> "Decoder":
        """Read a decoder from an open binary file."""
        with naming_damage(name, "decoder", "train"):
            meta, arrays = unpack(file)
            check_format(meta, FORMAT, FORMAT_VERSION, name)
            return _assemble(meta, arrays)


def _assemble(meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Decoder:
    if meta["format_version"] == 1:
        meta["recipe"]["recentering"]["every"] = "window"
    recipe = Recipe.model_validate(meta["recipe"])
    prefix = "classifier_"
    model = Model(
        tuple(arrays[f"reference_{i}"] for i in range(len(matrix_features(recipe)))),
        {name.removeprefix(prefix): a for name, a in arrays.items() if name.startswith(prefix)},
        RankGuard(arrays["rank_usual"], float(meta["rank_floor"])),
        float(meta["temperature"]),
        Projection(arrays["projection"], tuple(meta["projected_channels"]))
        if recipe.spatial
        else None,
        ClassOffsets(arrays["offsets"], arrays["judge"]) if "offsets" in arrays else None,
        cold=not recipe.classifier.needs_calibration,
    )
    return Decoder(
        recipe=recipe,
        sfreq=float(meta["sfreq"]),
        montage=TypeAdapter(Montage).validate_python(meta),
        labelling=TypeAdapter(Labelling).validate_python(meta),
        model=model,
        heldout=HeldOut.from_entry(meta["heldout"], len(meta["classes"])),
        trained_on=tuple(meta["trained_on"]),
        simulated=bool(meta["simulated"]),
        notices=tuple(
            starmap(restore_notice, zip_longest(meta["notices"], meta.get("notice_details", ())))
        ),
        unused_cues=TypeAdapter(dict[str, int]).validate_python(meta.get("unused_cues", {})),
        rehearsal=arrays["rehearsal"],
    )
