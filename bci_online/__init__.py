"""An online motor-imagery brain-computer interface.

The names here are the public API. They load on first use, so that importing the package is quick.
"""

import importlib
from typing import Any

from bci_online.version import __version__

_HOMES = {
    "BciError": "errors",
    "InputError": "errors",
    "Config": "config.schema",
    "load_config": "config.loading",
    "Recording": "storage.recording",
    "read_recording": "storage.reading",
    "Decoder": "decoding.decoder",
    "train": "training.train",
    "DCCA": "training.estimators",
    "RecipeClassifier": "training.estimators",
    "Engine": "runtime.engine",
    "RunSetup": "runtime.setup",
    "replay": "runtime.replay",
    **dict.fromkeys(
        ("Feature", "Classifier", "Spatial", "Projection", "WholeWindow"), "decoding.stages"
    ),
    "Amplifier": "acquisition.amplifier",
    "Chunk": "acquisition.source",
    **dict.fromkeys(("StreamInfo", "Channel"), "streams"),
}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
