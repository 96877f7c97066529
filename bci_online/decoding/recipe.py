"""The recipe, which says how a decoder is built: its features, recentering and classifier.

A recipe is written as a YAML file, and the shipped ones are in the folder ``calibration``. The
decoder classifies a window, which is the latest ``window_s`` seconds of signal, after every packet
of 62.5 ms.
"""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from bci_online.config import yaml_file
from bci_online.config.base import AnyCase, Names, Settings
from bci_online.config.kinds import build_by_kind
from bci_online.config.loading import find_preset_or_file, validate
from bci_online.config.schema import Config
from bci_online.decoding.stages import Classifier, Feature, Spatial
from bci_online.dsp.packets import to_packets
from bci_online.streams import StreamInfo

_THREAD_SAFE_FEATURES = ("dcca", "covariance")
_THREAD_SAFE_CLASSIFIERS = ("mdm", "discriminant", "population")


def _by_kind(package: str, base: type) -> BeforeValidator:
    """Make the validator that builds a stage as the subclass of ``base`` that its kind names."""
    return BeforeValidator(partial(build_by_kind, f"bci_online.decoding.{package}", base=base))


Scheme = Literal["none", "batch", "adaptive"]
"""What test data is recentered on: the training mean, its own mean, or a running mean."""
AnyFeature = Annotated[SerializeAsAny[Feature], _by_kind("features", Feature)]
AnySpatial = Annotated[SerializeAsAny[Spatial], _by_kind("spatial", Spatial)]
AnyClassifier = Annotated[SerializeAsAny[Classifier], _by_kind("classifiers", Classifier)]


class Recentering(Settings):
    """How the reference matrix R follows the signal.

    Each matrix feature C is recentered as R^-½ C R^-½ before it is classified. R starts as the
    mean of the training data. Adapting it makes up for drift and for differences between days.
    """

    scheme: Annotated[Literal["none", "adaptive"], AnyCase] = "adaptive"
    """Whether R stays at the training mean, or follows the windows of the task periods."""
    prior_windows: Annotated[int, Field(ge=0)] = 160
    """The weight of the training mean in R, as a number of windows. There are 16 a second.

    With 0 the training mean is discarded, as in Racz et al. (2024).
    """
    every: Annotated[Literal["trial", "window"] | None, AnyCase] = None
    """Whether R is updated after every trial or with every window.

    None is every trial, unless ``prior_windows`` is 0. Then it is every window, as in that paper.
    """
    per_run: bool = False
    """Whether each training run is recentered on its own mean, instead of all on one mean."""

    @property
    def by_trial(self) -> bool:
        """Whether R is updated once a trial, with the default of ``every`` resolved."""
        if self.every is None:
            return self.prior_windows > 0
        return self.every == "trial"


class Recipe(Settings):
    """The stages of a decoder, and how they are trained.

    A stage is written as its kind, or as a mapping with the key ``kind`` and the stage's settings.
    """

    name: str = ""
    """The name in messages and reports. The default is that of the recipe's file."""
    description: str = ""
    """Free text that says what the recipe does and where it comes from."""
    window_s: Annotated[float, Field(ge=0.25, le=8, multiple_of=0.0625)] = 1.0
    """The seconds of signal that each decision is based on, as a multiple of 0.0625."""
    channels: Names = ()
    """The channels to decode, if the config names none and the recording has all of these."""
    spatial: Annotated[tuple[AnySpatial, ...], Field(max_length=8)] = ()
    """The stages that clean or select channels, in the order in which they are applied."""
    features: Annotated[tuple[AnyFeature, ...], Field(min_length=1, max_length=32)]
    """What is estimated from each window. The classifier is given all of them, in this order."""
    recentering: Recentering = Recentering()
    """How matrix features are recentered."""
    classifier: AnyClassifier
    """What turns the features into a score per class."""
    stride: Annotated[int, Field(ge=1, le=64)] = 1
    """The classifier is fitted to one window in so many. Neighbouring windows mostly overlap."""
    heldout_stride: Annotated[int, Field(ge=1, le=16)] = 1
    """Training uses only one window in so many, both for fitting and for cross-validated scores."""
    fit_temperature: bool = True
    """Whether the probabilities are calibrated on cross-validated scores by temperature scaling."""

    @property
    def window(self) -> int:
        """The length of the window in packets of 62.5 ms."""
        return to_packets(self.window_s)

    @property
    def thread_safe(self) -> bool:
        """Whether the recipe may be trained in several threads at once.

        Only a few kinds may. The others call libraries that change Python's warning filters, which
        all threads share.
        """
        return (
            not self.spatial
            and self.classifier.kind in _THREAD_SAFE_CLASSIFIERS
            and all(feature.kind in _THREAD_SAFE_FEATURES for feature in self.features)
        )

    def applied_to(self, config: Config, info: StreamInfo) -> Config:
        """Put the recipe's channels into a config that names none.

        Parameters
        ----------
        config : Config
            The user's settings.
        info : StreamInfo
            The recording to be trained on.

        Returns
        -------
        Config
            A copy with the recipe's channels. It is ``config`` itself if that names channels, the
            recipe names none, or the recording lacks one of them.
        """
        if config.channels or not self.channels or info.missing(self.channels):
            return config
        return config.model_copy(update={"channels": self.channels})


def load_recipe(name_or_path: str | Path) -> Recipe:
    """Read a recipe.

    Parameters
    ----------
    name_or_path : str or Path
        The name of a shipped recipe, such as ``"auto"``, or the path of a YAML file.

    Returns
    -------
    Recipe
        The validated recipe. It is named after its file unless it states a name.

    Raises
    ------
    InputError
        If there is no such recipe or file, or the file is invalid.
    """
    path = find_preset_or_file(name_or_path, "calibration")
    recipe = validate(Recipe, yaml_file.read(path))
    return recipe.model_copy(update={"name": recipe.name or path.stem})
