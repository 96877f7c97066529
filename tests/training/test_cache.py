"""The training cache never changes a result, computes each once, and frees what is obsolete."""

import gc
import threading
import weakref
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace

import numpy as np
import pytest

from bci_online import Config, train
from bci_online.decoding.recipe import load_recipe
from bci_online.streams import Event
from bci_online.training import memory_budget
from bci_online.training.cache import CacheKey, TrainingCache, content_digest
from bci_online.training.fitter import Fitter
from bci_online.training.population.members import load_population
from bci_online.training.preparing import prepare
from bci_online.training.task_windows import FeaturesKey, TaskWindows
from bci_online.training.windows import RunKey
from tests.helpers import runs

CHANNELS = ("C3", "Cz", "C4", "Pz")
AUTO = load_recipe("auto")
RECIPE = AUTO.model_copy(update={"features": AUTO.features[:2]})
"""It fills every kind of cache entry, as ``auto`` does, in a fraction of the time."""


@pytest.fixture(scope="module")
def recordings():
    return runs(3, 6, channels=CHANNELS, sfreq=128, blinks_per_min=6)


@dataclass(frozen=True)
class Name(CacheKey[int]):
    name: str
    parent: "Name | None" = None

    def inputs(self):
        return [self.parent] if self.parent else []


def content(decoder):
    model = decoder.model
    arrays = (*model.references, *model.classifier.values(), model.offsets.judge, decoder.rehearsal)
    return decoder.metadata(), content_digest(*arrays)


def trained(recordings, kept=None, recipe=RECIPE, **settings):
    return content(train(recordings, Config(**settings), recipe=recipe, kept=kept, in_order=True))


def test_threads_that_ask_for_one_key_share_one_computation():
    cache, n_threads, computed = TrainingCache(), 4, []
    all_asking = threading.Barrier(n_threads)
    entered_twice = threading.Event()

    def compute():
        computed.append(object())
        if len(computed) > 1:
            entered_twice.set()
        entered_twice.wait(0.05)
        return computed[-1]

    def ask(_):
        all_asking.wait()
        return cache.get(Name("a"), compute)

    with ThreadPoolExecutor(n_threads) as pool:
        assert list(pool.map(ask, range(n_threads))) == computed * n_threads


def test_a_failure_is_not_stored_and_discarding_takes_derived_results_along():
    cache, root = TrainingCache(), Name("root")
    with pytest.raises(ZeroDivisionError):
        cache.get(root, lambda: 1 // 0)
    assert cache.keys() == []
    assert (
        cache.get(Name("leaf", Name("branch", root)), lambda: cache.get(root, lambda: 1) + 1) == 2
    )
    cache.get(Name("other"), lambda: 3)
    cache.discard(lambda key: key == root)
    assert cache.keys() == [Name("other")]


def test_a_digest_follows_values_shape_and_type_but_not_layout():
    x = np.arange(6).reshape(2, 3)
    assert content_digest(x) == content_digest(np.asfortranarray(x))
    variants = (x, x + 1, x.reshape(3, 2), x.view(np.dtype(f"u{x.itemsize}")), x[:0])
    assert len({content_digest(variant) for variant in variants}) == len(variants)


def in_first_trial(run):
    return run.events[0].sample + 200


def with_first(recordings, **changes):
    return {"recordings": [replace(recordings[0], **changes), *recordings[1:]]}


def with_doubled_scale(recordings):
    info = recordings[0].info
    channels = (replace(info.channels[0], to_uv=2.0), *info.channels[1:])
    return with_first(recordings, info=replace(info, channels=channels))


def with_later_cues(recordings):
    events = tuple(replace(e, sample=e.sample + 64) for e in recordings[0].events)
    return with_first(recordings, events=events)


def with_bad_stretch(recordings):
    bad = Event(in_first_trial(recordings[0]), "BAD_muscle", 20)
    return with_first(recordings, events=(*recordings[0].events, bad))


CHANGES = {
    "scale": with_doubled_scale,
    "cues": with_later_cues,
    "bad stretch": with_bad_stretch,
    "gap": lambda r: with_first(r, gaps=(in_first_trial(r[0]),)),
    "order of runs": lambda r: {"recordings": r[::-1]},
    "first run gone": lambda r: {"recordings": r[1:]},
    "rejection": lambda r: {"rejection": {"eog_uv": None}},
    "eye channels": lambda r: {"rig": {"eog": "Pz"}},
    "reference": lambda r: {"rig": {"reference": "Pz"}},
    "channels": lambda r: {"channels": CHANNELS[:3]},
    "task period": lambda r: {"task_s": (0.5, 3.5)},
    "names of classes": lambda r: {"classes": "right=left,left=right"},
    "bands": lambda r: {"recipe": AUTO.model_copy(update={"features": AUTO.features[2:4]})},
    "window": lambda r: {"recipe": RECIPE.model_copy(update={"window_s": 1.5})},
    "no population": lambda r: {"population": None},
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_ingredient_gives_the_fresh_result(recordings, change):
    kept = {}
    before = trained(recordings, kept)
    arguments = {"recordings": recordings} | CHANGES[change](recordings)
    after = trained(kept=kept, **arguments)
    assert after == trained(**arguments)
    assert after[1] != before[1]


def test_samples_that_are_changed_in_place_give_the_fresh_result(recordings):
    own, kept = [replace(r, samples=r.samples.copy()) for r in recordings], {}
    before = trained(own, kept)
    own[0].samples[in_first_trial(own[0]), 0] += 1
    assert before != trained(own, kept) == trained(own)


def test_a_population_that_is_changed_under_its_name_gives_the_fresh_result(recordings, tmp_path):
    path, kept, results = tmp_path / "lab.npz", {}, []
    people = load_population("population")
    first, second = people.members[:2]
    for member in (first, replace(first, covariances=second.covariances)):
        path.write_bytes(replace(people, members=(member,), tried=()).to_bytes())
        results.append(trained(recordings, kept, population=str(path)))
    assert results[0] != results[1] == trained(recordings, population=str(path))


def test_other_windows_labels_or_filters_give_the_fresh_result(recordings):
    def fold_scores(cache, filtering="causal", skip=0, test_skip=0, shuffle=False):
        windows = TaskWindows(prepare(recordings, Config(), 16, cache), RECIPE, filtering)
        if shuffle:
            windows = windows.with_shuffled_labels(np.random.default_rng(0))
        sampled = windows.sampled(windows.all)
        last_run = windows.index.runs[sampled] == 2
        # Whichever window is skipped, each trial keeps the same number.
        train, test = np.delete(sampled[~last_run], skip), np.delete(sampled[last_run], test_skip)
        return content_digest(Fitter(windows).score_fold_and_keep(train, test))

    cache = TrainingCache()
    variants = [{}, {"skip": 1}, {"test_skip": 1}, {"shuffle": True}, {"filtering": "zero-phase"}]
    cached = [fold_scores(cache, **variant) for variant in variants]
    assert cached == [fold_scores(TrainingCache(), **variant) for variant in variants]
    assert len(set(cached)) == len(variants)


def test_windows_that_the_rank_guard_drops_are_not_cached_as_the_whole_run(recordings):
    windows = TaskWindows(prepare(recordings, Config(), 16), RECIPE)
    sampled = windows.sampled(windows.all)[:5]
    (run,) = windows.by_run(sampled, None)
    keep = np.array([True, False, True, True, False])
    assert (run.take(keep).selection,) == windows.selections(sampled[keep]) != (run.selection,)


def test_equal_recordings_that_are_read_anew_cost_nothing_and_none_is_kept_alive(recordings):
    cache, own = TrainingCache(), [replace(r, samples=r.samples.copy()) for r in recordings]
    first = trained(own, cache)
    keys, samples = cache.keys(), weakref.ref(own[0].samples)
    del own
    gc.collect()
    assert samples() is None
    assert trained(recordings, cache) == first and cache.keys() == keys


def test_results_of_other_runs_and_strides_are_freed(recordings, monkeypatch):
    def kinds(cache):
        keys = cache.keys()
        return Counter(map(type, keys))

    cache, fresh = TrainingCache(), TrainingCache()
    trained(recordings, cache)
    trained(recordings[1:], cache)
    assert kinds(cache)[RunKey] == kinds(cache)[FeaturesKey] == 2
    monkeypatch.setattr(memory_budget, "FEATURE_BYTES", 2e4)
    trained(recordings[1:], cache)
    trained(recordings[1:], fresh)
    assert set(cache.keys()) == set(fresh.keys())
