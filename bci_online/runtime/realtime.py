"""Prepares the process to decode in real time, where each packet of 62.5 ms must be met promptly.

The numerical code consists of kernels, functions that numba compiles on first use and afterwards
loads from a cache. Either would hold up a run, so ``warm_up`` does it beforehand. ``keeping_time``
removes the interpreter's own causes of delay while the run lasts.
"""

import gc
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import cache

import numpy as np
from threadpoolctl import threadpool_limits

from bci_online.config.schema import Config
from bci_online.decoding.decoder import Decoder
from bci_online.decoding.feature_bank import features_with_rank_check
from bci_online.decoding.model import Predictor, matrix_features
from bci_online.dsp import precompile
from bci_online.dsp.compilation import events
from bci_online.dsp.compilation.second_process import SecondProcess
from bci_online.dsp.filters import CausalFilter, design_bandpass
from bci_online.dsp.fractal import dfa
from bci_online.dsp.packets import packet_edges
from bci_online.dsp.probability import softmax
from bci_online.runtime.engine import Engine
from bci_online.runtime.setup import RunSetup
from bci_online.streams import Channel, StreamInfo

Step = Callable[[], object]
Progress = Callable[[int, int], None]

_SWITCH_INTERVAL_S = 0.0002
"""How long a thread may keep the GIL from the acquisition thread. Python's default is 5 ms."""
_GC_THRESHOLD = 700
"""New objects between garbage collections. Frequent collections are short ones."""


def warm_up(
    decoder: Decoder | None = None,
    *,
    operator: bool = False,
    population: bool = False,
    progress: Progress | None = None,
) -> None:
    """Compile, or load from the cache, every kernel that a run will call.

    Parameters
    ----------
    decoder : Decoder, optional
        The run's decoder. Without one, only what recording and the signal check need is prepared.
    operator : bool
        Whether the operator's window will be open, which shows DFA exponents.
    population : bool
        Whether a decoder will be made from other people's recordings once the source is open.
    progress : callable, optional
        Called with the number of steps done and of all steps, when a step has to compile. It is
        never called if everything is in the cache.
    """
    first: list[Step] = [_run_engine, _run_filter]
    last: list[Step] = []
    if operator:
        first.append(lambda: dfa(_noise(32, 1), (4, 8)))
    if population:
        first += [
            precompile.compile_dcca,
            precompile.compile_filter_bank,
            precompile.compile_classification,
        ]
        last.append(precompile.compile_matrix_functions)
    if decoder is not None:
        features = cache(lambda: _features_of_noise(decoder))
        first.append(features)
        last.append(lambda: _run_classifier(decoder, features()))
    _run_steps(first, last, progress)


def _run_steps(first: Sequence[Step], last: Sequence[Step], progress: Progress | None) -> None:
    """Run all steps. While the first compile, another core compiles what the last ones need."""
    second_process = SecondProcess(precompile.compile_matrix_functions)
    n_done = 0
    n_announced = 0

    def announce_step() -> None:
        nonlocal n_announced
        if progress is not None and n_announced <= n_done:
            n_announced = n_done + 1
            progress(n_done, len(first) + len(last))

    def on_event(event: events.Event) -> None:
        if isinstance(event, events.Compiling):
            announce_step()
            # The other process hands its work over through the cache, so that must be in order.
            if last and not events.problems():
                second_process.start()

    with closing(second_process), events.listening(on_event):
        for step in first:
            step()
            n_done += 1
        if second_process.running:
            announce_step()
        second_process.finish()
        for step in last:
            step()
            n_done += 1


def _noise(n_times: int, n_channels: int) -> np.ndarray:
    return np.random.default_rng(0).standard_normal((n_times, n_channels))


def _run_engine() -> None:
    """Take a few packets through an engine with no decoder, which tests them for bad signal."""
    stream = StreamInfo("warm-up", 256.0, (Channel("Cz"), Channel("EOG", "eog")))
    Engine(RunSetup.calibration(stream, Config())).push(_noise(64, 2))


def _run_filter() -> None:
    """Filter a few samples, as the signal check does."""
    CausalFilter(design_bandpass((8, 30), 256.0), 1)(_noise(8, 1))


def _features_of_noise(decoder: Decoder) -> list[np.ndarray]:
    """Return the decoder's features for one window of noise."""
    n_times = round((decoder.recipe.window_s + 0.1) * decoder.sfreq)
    edges = packet_edges(n_times, decoder.sfreq)
    samples = _noise(edges[-1], len(decoder.model.guard.usual))
    bank = decoder.feature_bank()
    for packet in np.split(samples, edges[1:-1]):
        bank.push(packet)
    return bank.values()


def _run_classifier(decoder: Decoder, features: list[np.ndarray]) -> None:
    """Score a rest window and a short trial, which also adapts the recentering."""
    recipe, model = decoder.recipe, decoder.model
    # Noise might be rejected for its rank before it is scored. The training means are not.
    for index, reference in zip(matrix_features(recipe), model.references, strict=True):
        features[index] = reference
    _, rank_checked = features_with_rank_check(recipe)
    features[rank_checked] = model.guard.usual
    predictor = Predictor(recipe, model)
    for task in (False, True, True, True):
        predictor.scores(features, task=task)
    predictor.end_trial(0)
    softmax(np.zeros(2), model.temperature)


@contextmanager
def keeping_time() -> Iterator[None]:
    """Use one BLAS thread, short turns on the GIL and short garbage collections in the block."""
    interval = sys.getswitchinterval()
    thresholds = gc.get_threshold()
    sys.setswitchinterval(_SWITCH_INTERVAL_S)
    gc.freeze()  # Collections then skip every object that exists already.
    gc.set_threshold(_GC_THRESHOLD)
    try:
        with threadpool_limits(1):
            yield
    finally:
        gc.set_threshold(*thresholds)
        gc.unfreeze()
        sys.setswitchinterval(interval)
