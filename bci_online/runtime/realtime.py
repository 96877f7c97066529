"""Gets the process ready to keep time."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.feature_bank import with_guard
from bci_online.decoding.model import Predictor, matrix_features
from bci_online.dsp.filters import CausalFilter, design
from bci_online.dsp.fractal import dfa
from bci_online.dsp.packets import packet_edges
from bci_online.dsp.probability import softmax
from bci_online.runtime.engine import Engine
from bci_online.runtime.setup import RunSetup
from bci_online.streams import Channel, StreamInfo

_SWITCH_INTERVAL_S = 0.0002
_YOUNG_OBJECTS = 700


def warm_up(decoder: Decoder | None = None, *, operator: bool = False) -> None:
    """Compile, or load from the cache, every kernel that a run will call."""
    rng = np.random.default_rng(0)
    stream = StreamInfo("warm-up", 256.0, (Channel("Cz"), Channel("EOG", "eog")))
    Engine(RunSetup.calibration(stream, Config())).push(rng.standard_normal((64, 2)))
    CausalFilter(design((8, 30), 256.0), 1)(rng.standard_normal((8, 1)))  # for the signal check
    if operator:
        dfa(rng.standard_normal((32, 1)), (4, 8))
    if decoder is None:
        return
    recipe, model = decoder.recipe, decoder.model
    bank, n_channels = decoder.feature_bank(), len(model.guard.usual)
    for length in np.diff(
        packet_edges(round((recipe.window_s + 0.1) * decoder.sfreq), decoder.sfreq)
    ):
        bank.push(rng.standard_normal((length, n_channels)))
    # Noise might not pass the rank guard; the training means do.
    values = bank.values()
    for index, reference in zip(matrix_features(recipe), model.references, strict=True):
        values[index] = reference
    values[with_guard(recipe)[1]] = model.guard.usual
    predictor = Predictor(recipe, model)
    for task in (False, True, True, True):
        predictor.scores(values, task=task)
    predictor.end_trial(0)
    softmax(np.zeros(2), model.temperature)


@contextmanager
def keeping_time() -> Iterator[None]:
    """One BLAS thread, short turns on the GIL, and no long garbage collections."""
    interval, thresholds = sys.getswitchinterval(), gc.get_threshold()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()
    gc.set_threshold(_YOUNG_OBJECTS)
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
        sys.setswitchinterval(interval)
