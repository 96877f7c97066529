"""A recipe: how calibration runs become a decoder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from bci_online.config import yaml_file
from bci_online.config.base import AnyCase, Names, Settings
from bci_online.config.kinds import build_kind
from bci_online.config.loading import find, validate
from bci_online.config.schema import Config
from bci_online.decoding.stages import Classifier, Feature, Spatial
from bci_online.dsp.packets import to_packets
from bci_online.streams import StreamInfo


def _stage(package: str, base: type) -> Callable[[Any], Any]:
    return partial(build_kind, f"bci_online.decoding.{package}", base=base)


Scheme = Literal["none", "batch", "adaptive"]
AnyFeature = Annotated[SerializeAsAny[Feature], BeforeValidator(_stage("features", Feature))]
AnySpatial = Annotated[SerializeAsAny[Spatial], BeforeValidator(_stage("spatial", Spatial))]
AnyClassifier = Annotated[
    SerializeAsAny[Classifier], BeforeValidator(_stage("classifiers", Classifier))
]


class Recentering(Settings):
    """How the reference R follows the data online."""

    scheme: Annotated[Literal["none", "adaptive"], AnyCase] = "adaptive"
    prior_windows: Annotated[int, Field(ge=0)] = 160
    """How many windows the training mean counts for. 0 discards it, as Racz et al. (2024) do."""
    every: Annotated[Literal["trial", "window"] | None, AnyCase] = None
    """When R moves. None is every trial, or without a prior every window, as in the paper."""
    per_run: bool = False
    """Centre each training run on its own mean, instead of all on one."""

    @property
    def by_trial(self) -> bool:
        """Whether R moves once a trial."""
        return self.every == "trial" if self.every else self.prior_windows > 0


class Recipe(Settings):
    """Feature stages, recentering and one classifier."""

    name: str = ""
    description: str = ""
    window_s: Annotated[float, Field(ge=0.25, le=8, multiple_of=0.0625)] = 1.0
    channels: Names = ()
    """Used if the config names none and the recording has them all."""
    spatial: Annotated[tuple[AnySpatial, ...], Field(max_length=8)] = ()
    features: Annotated[tuple[AnyFeature, ...], Field(min_length=1, max_length=32)]
    recentering: Recentering = Recentering()
    classifier: AnyClassifier
    stride: Annotated[int, Field(ge=1, le=64)] = 1
    """Fit to every so-many-th window."""
    heldout_stride: Annotated[int, Field(ge=1, le=16)] = 1
    """In training, look at every so-many-th window only, for the held-out scores too."""
    fit_temperature: bool = True
    """Scale the scores so that probabilities are honest on held-out trials."""

    @property
    def window(self) -> int:
        """The window's length in packets."""
        return to_packets(self.window_s)

    @property
    def thread_safe(self) -> bool:
        """Other stages call libraries that change the warning filters, which threads share."""
        own = self.classifier.kind in ("mdm", "discriminant", "population") and not self.spatial
        return own and all(feature.kind in ("dcca", "covariance") for feature in self.features)

    def applied_to(self, config: Config, info: StreamInfo) -> Config:
        """The config, with this recipe's channels if it has none of its own."""
        if config.channels or not self.channels or info.missing(self.channels):
            return config
        return config.model_copy(update={"channels": self.channels})


def load_recipe(name_or_path: str | Path) -> Recipe:
    """A shipped recipe by name, or a YAML file by path."""
    path = find(name_or_path, "calibration")
    recipe = validate(Recipe, yaml_file.read(path))
    return recipe.model_copy(update={"name": recipe.name or path.stem})
