"""A recipe: how calibration runs become a decoder."""

from functools import partial
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from bci_online.config import yaml_file
from bci_online.config.base import AnyCase, Settings
from bci_online.config.loading import find, validate
from bci_online.decoding.stages import Classifier, Feature, build_stage
from bci_online.dsp.packets import to_packets

Scheme = Literal["none", "batch", "adaptive"]
AnyFeature = Annotated[SerializeAsAny[Feature], BeforeValidator(partial(build_stage, "features"))]
AnyClassifier = Annotated[
    SerializeAsAny[Classifier], BeforeValidator(partial(build_stage, "classifiers"))
]


class Recentering(Settings):
    """How the reference R follows the data online."""

    scheme: Annotated[Literal["none", "adaptive"], AnyCase] = "adaptive"
    prior_windows: Annotated[int, Field(ge=0)] = 160
    """How many windows the training mean counts for. 0 discards it, as Racz et al. (2024) do."""


class Recipe(Settings):
    """Feature stages, recentering and one classifier."""

    name: str = ""
    description: str = ""
    window_s: Annotated[float, Field(ge=0.25, le=8, multiple_of=0.0625)] = 1.0
    features: Annotated[tuple[AnyFeature, ...], Field(min_length=1, max_length=32)]
    recentering: Recentering = Recentering()
    classifier: AnyClassifier
    fit_temperature: bool = True
    """Scale the scores so that probabilities are honest on held-out trials."""

    @property
    def window(self) -> int:
        """The window's length in packets."""
        return to_packets(self.window_s)


def load_recipe(name_or_path: str | Path) -> Recipe:
    """A shipped recipe by name, or a YAML file by path."""
    path = find(name_or_path, "calibration")
    recipe = validate(Recipe, yaml_file.read(path))
    return recipe.model_copy(update={"name": recipe.name or path.stem})
