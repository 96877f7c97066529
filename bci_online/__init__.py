"""An online motor-imagery brain-computer interface.

The names in ``__all__`` are the public API, which docs/python-api.md describes. A typical script
calls ``read_recording``, then ``train``, then ``replay``. Arrays of samples have the shape
``(n_times, n_channels)``.

Each name is imported on first use, so that importing the package is quick.
"""

import importlib
from typing import Any

from bci_online.version import __version__

_MODULE_OF_NAME = {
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
    "Feature": "decoding.stages",
    "Classifier": "decoding.stages",
    "Spatial": "decoding.stages",
    "Projection": "decoding.stages",
    "WholeWindow": "decoding.stages",
    "Amplifier": "acquisition.amplifier",
    "Chunk": "acquisition.source",
    "StreamInfo": "streams",
    "Channel": "streams",
}
__all__ = ["__version__", *_MODULE_OF_NAME]


def __getattr__(name: str) -> Any:
    """Import a public name when it is asked for."""
    if name not in _MODULE_OF_NAME:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULE_OF_NAME[name]}"), name)


def __dir__() -> list[str]:
    """List the public names, including those that have not been imported yet."""
    return __all__
