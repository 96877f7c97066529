"""A trained decoder, and the ``.npz`` file of arrays and JSON metadata that stores it."""

import hashlib
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import zip_longest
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
from bci_online.notices.notice import Notice, as_notice
from bci_online.notices.stored import restore_notice
from bci_online.storage.arrays import check_format, explain_damaged_file, pack, unpack
from bci_online.storage.files import write_with_backup
from bci_online.streams import StreamInfo
from bci_online.version import __version__

FORMAT = "bci-online decoder"
FORMAT_VERSION = 3
"""Decoders of version 1 update their recentering with every window, whatever their recipe. Those
of versions 1 and 2 were not checked for muscles and eyes."""
_RATE_TOLERANCE = 1e-3
"""The relative difference between two sampling rates up to which they count as the same."""
_CLASSIFIER_PREFIX = "classifier_"
"""Put before the name of each of the classifier's arrays in the file."""


@dataclass(frozen=True)
class Decoder:
    """A trained decoder, with all that is needed to turn EEG into class probabilities.

    Get one from ``train`` or ``Decoder.load``. Run it on a recording with ``replay``, or on your
    own samples with ``Engine``. It classifies the latest window of signal, usually one second
    long, 16 times a second. It never changes, since whatever adapts in a run is kept by the engine.

    Attributes
    ----------
    recipe : Recipe
        The features, the recentering and the classifier, with their settings.
    sfreq : float
        The sampling rate in Hz that it was trained at. It decodes no other rate.
    montage : Montage
        The ``channels`` that it decodes, their ``reference``, and the ``notch_hz``.
    labelling : Labelling
        The ``classes``, the event ``labels`` that stand for them, and the task period ``task_s``.
    model : Model
        What was learnt. This includes the training mean of each matrix feature (``references``),
        the ``classifier``'s arrays, the softmax ``temperature`` and any spatial ``projection``.
    heldout : HeldOut
        The cross-validated scores, such as ``accuracy`` and ``kappa``, and their ``verdict``.
        Its ``artifacts`` and ``explained_by`` say whether muscles or eyes can explain them.
    trained_on : tuple of str
        The file names of the recordings that it was trained on.
    simulated : bool
        Whether any of its training data was simulated.
    notices : tuple of str
        What the user should know about the training, such as channels that were left out. Those
        of type ``Notice`` also have a ``kind``, a ``severity`` and ``facts``, which the file keeps.
    rehearsal : ndarray, shape (n_windows, 2 + n_classes)
        The out-of-fold probabilities, from which thresholds for commands are chosen. Each row has
        a window's trial number, its class index and its probability for each class.
    unused_cues : dict of str to int
        The number of cues in the training recordings that were not learnt from, by reason.

    See Also
    --------
    train : Make a decoder from recordings.
    replay : Run a decoder on a recording.
    """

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
    unused_cues: dict[str, int] = field(default_factory=dict)

    @property
    def classes(self) -> tuple[str, ...]:
        """The class names, in the order of the probabilities."""
        return self.labelling.classes

    def mixing(self) -> np.ndarray | None:
        """Combine the re-reference and the spatial stages into one matrix.

        Returns
        -------
        ndarray, shape (n_inputs, n_channels), or None
            Samples of the channels ``montage.inputs``, multiplied by it, give the channels that
            the features are computed from. None if the samples are used as they are.
        """
        projection = self.model.projection
        return self.montage.mixing(None if projection is None else projection.matrix)

    def feature_bank(self) -> FeatureBank | BandedDcca:
        """Create new band-pass filters and feature estimators for one run.

        Returns
        -------
        FeatureBank or BandedDcca
            Its ``push`` takes packets of 62.5 ms to which ``mixing`` has been applied, and its
            ``values`` gives the features of the latest window.
        """
        projection = self.model.projection
        channels = self.montage.channels if projection is None else projection.channels
        return live_bank(self.recipe, self.sfreq, channels, self.montage.notch_hz)

    def _learnt_arrays(self) -> tuple[np.ndarray, ...]:
        return (*self.model.references, *self.model.classifier.values())

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the learnt arrays as 16 hexadecimal digits, which all copies share."""
        content = b"".join(array.tobytes() for array in self._learnt_arrays())
        return hashlib.sha256(content).hexdigest()[:16]

    def same_as(self, other: "Decoder | None") -> bool:
        """Test whether another decoder is a copy of this one.

        Parameters
        ----------
        other : Decoder or None
            The decoder to compare with. None is never the same.

        Returns
        -------
        bool
            Whether the metadata, the training means and the classifier's arrays are exactly equal.
            The notices and the recipe's description are ignored, as releases word them differently.
        """
        if other is None or _without_wording(self.metadata()) != _without_wording(other.metadata()):
            return False
        return all(map(np.array_equal, self._learnt_arrays(), other._learnt_arrays()))

    def require_fit(self, info: StreamInfo) -> None:
        """Refuse a stream that is not compatible with this decoder.

        Parameters
        ----------
        info : StreamInfo
            The stream or recording to be decoded. It may have further channels, in any order.

        Raises
        ------
        InputError
            If its sampling rate differs by more than 0.1 %, or it lacks a channel that the decoder
            needs, or it marks such a channel as bad.
        """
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
        """Collect everything about the decoder but its arrays.

        Returns
        -------
        dict
            What the file stores as JSON: its format and version, the recipe, the channels, the
            classes, the cross-validated scores and the notices.
        """
        projection = self.model.projection
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "recipe": self.recipe.model_dump(mode="json"),
            "sfreq": self.sfreq,
            **asdict(self.montage),
            **asdict(self.labelling),
            "projected_channels": None if projection is None else projection.channels,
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
        """Serialise the decoder.

        Returns
        -------
        bytes
            The content of a decoder file, which ``read`` turns back into a decoder.
        """
        model = self.model
        arrays = {"rehearsal": self.rehearsal, "rank_usual": model.guard.usual}
        for index, reference in enumerate(model.references):
            arrays[f"reference_{index}"] = reference
        for name, array in model.classifier.items():
            arrays[_CLASSIFIER_PREFIX + name] = array
        if model.projection is not None:
            arrays["projection"] = model.projection.matrix
        if model.offsets is not None:
            arrays["offsets"] = model.offsets.vectors
            arrays["judge"] = model.offsets.judge
        return pack(self.metadata(), arrays)

    def save(self, path: str | Path) -> Path | None:
        """Write the decoder to a file, without ever losing an earlier one.

        Parameters
        ----------
        path : str or Path
            The file, usually ending in ``.npz``. Its folder is created if needed. A file that is
            already there is renamed, as to ``decoder.old-1.npz``.

        Returns
        -------
        Path or None
            The new path of the earlier file, or None if there was none.

        Raises
        ------
        BciError
            If the path is a folder, or another program holds the earlier file open.
        OSError
            If the file cannot be written, as on a full disk.
        """
        return write_with_backup(Path(path), self.to_bytes())

    @classmethod
    def load(cls, path: str | Path) -> "Decoder":
        """Read a decoder file of this or any earlier release.

        The file holds no pickle, so loading never runs code from it. If its recipe uses a plug-in,
        that must be installed.

        Parameters
        ----------
        path : str or Path
            A file written by ``save`` or by a command such as ``bci-online train``.

        Returns
        -------
        Decoder
            The decoder. Each of its notices is a ``Notice``.

        Raises
        ------
        InputError
            If the file cannot be read, is damaged, is not a decoder or is from a newer release.
        """
        try:
            with Path(path).open("rb") as file:
                return cls.read(file, str(path))
        except OSError as error:
            raise InputError(f"Cannot read the decoder {path}: {error.strerror}.") from error

    @classmethod
    def read(cls, file: BinaryIO, name: str) -> "Decoder":
        """Read a decoder from an open file, as ``load`` does from a path.

        Parameters
        ----------
        file : binary file
            A seekable file with the content that ``to_bytes`` gives.
        name : str
            What error messages call the file.

        Returns
        -------
        Decoder
            The decoder.

        Raises
        ------
        InputError
            If the content is damaged, is not a decoder or is from a newer release.
        """
        with explain_damaged_file(name, "decoder", "train"):
            metadata, arrays = unpack(file)
            check_format(metadata, FORMAT, FORMAT_VERSION, name)
            return _stored_decoder(metadata, arrays)


def _without_wording(metadata: dict[str, Any]) -> dict[str, Any]:
    """Blank the parts of a decoder's metadata that are only there for people to read."""
    recipe = metadata["recipe"] | {"description": ""}
    return metadata | {"recipe": recipe, "notices": (), "notice_details": ()}


def _stored_decoder(metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Decoder:
    """Rebuild a decoder from the content of its file."""
    if metadata["format_version"] == 1:
        metadata["recipe"]["recentering"]["every"] = "window"
    recipe = Recipe.model_validate(metadata["recipe"])
    model = _stored_model(recipe, metadata, arrays)
    return Decoder(
        recipe=recipe,
        sfreq=float(metadata["sfreq"]),
        montage=TypeAdapter(Montage).validate_python(metadata),
        labelling=TypeAdapter(Labelling).validate_python(metadata),
        model=model,
        heldout=HeldOut.from_entry(metadata["heldout"], len(metadata["classes"])),
        trained_on=tuple(metadata["trained_on"]),
        simulated=bool(metadata["simulated"]),
        notices=_stored_notices(metadata),
        unused_cues=TypeAdapter(dict[str, int]).validate_python(metadata.get("unused_cues", {})),
        rehearsal=arrays["rehearsal"],
    )


def _stored_model(recipe: Recipe, metadata: dict[str, Any], arrays: dict[str, np.ndarray]) -> Model:
    references = tuple(arrays[f"reference_{i}"] for i in range(len(matrix_features(recipe))))
    classifier = {
        name.removeprefix(_CLASSIFIER_PREFIX): array
        for name, array in arrays.items()
        if name.startswith(_CLASSIFIER_PREFIX)
    }
    projection = None
    if recipe.spatial:
        projection = Projection(arrays["projection"], tuple(metadata["projected_channels"]))
    offsets = None
    if "offsets" in arrays:
        offsets = ClassOffsets(arrays["offsets"], arrays["judge"])
    return Model(
        references=references,
        classifier=classifier,
        guard=RankGuard(arrays["rank_usual"], float(metadata["rank_floor"])),
        temperature=float(metadata["temperature"]),
        projection=projection,
        offsets=offsets,
        cold=not recipe.classifier.needs_calibration,
    )


def _stored_notices(metadata: dict[str, Any]) -> tuple[Notice, ...]:
    """Rebuild the notices. Files of releases up to 0.2.0 hold only their sentences."""
    pairs = zip_longest(metadata["notices"], metadata.get("notice_details", ()))
    return tuple(restore_notice(text, details) for text, details in pairs)
