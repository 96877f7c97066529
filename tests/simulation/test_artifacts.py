import numpy as np
import pytest
from scipy import ndimage, signal

from tests.helpers import participant, runs

CAP = ("F7", "F8", "T7", "T8", "C3", "C4", "Cz", "Oz")
ALL = {"cued_muscle_uv": 3, "clenches_per_min": 20, "cued_gaze_uv": 40, "saccades_per_min": 20}


def added(n_trials=12, classes=("left", "right", "rest"), sfreq=250, **artifact):
    """What the setting adds to a run, and each class's tasks in it without their first 0.6 s."""
    plain, run = (
        runs(1, n_trials, classes, channels=CAP, sfreq=sfreq, **settings)[0]
        for settings in ({}, artifact)
    )
    extra = run.samples - plain.samples
    tasks = {name: [] for name in classes}
    for event in run.events:
        tasks[event.label].append(extra[event.sample : event.sample + event.length])
    return extra, {name: np.array(x)[:, round(0.6 * sfreq) :] for name, x in tasks.items()}


def test_default_settings_give_the_released_samples():
    small = runs(2, 4)[1].samples
    assert small[-1, :4] == pytest.approx([24.76492, 39.99927, 29.76004, 22.88222], abs=1e-3)
    settings = {"sfreq": 512, "blinks_per_min": 20, "participant": 2, "intents_per_min": 5}
    full = runs(2, 4, seed=3, channels=None, **settings)[1].samples
    assert full[-1, :4] == pytest.approx([-6.18114, -19.66200, -6.07091, -5.46337], abs=1e-3)
    assert full.std(dtype=float) == pytest.approx(36.35966, abs=1e-3)


@pytest.mark.parametrize("sfreq", [125, 512])
def test_the_muscle_of_the_cued_side_is_tense_over_a_broad_band(sfreq):
    extra, tasks = added(24, sfreq=sfreq, cued_muscle_uv=3)
    for name, near, far in (("left", 2, 3), ("right", 3, 2)):
        rms = tasks[name].std(axis=1)
        assert rms[:, near].mean() == pytest.approx(3, rel=0.2)
        assert rms[:, near].std() > 0.2 and rms[:, far].max() < 0.3
    assert np.abs(tasks["rest"]).max() < 1e-3 and np.abs(extra[-sfreq:]).max() < 1e-3
    hz, power = signal.welch(extra[:, 2], sfreq, nperseg=sfreq)
    peak = power.max()
    assert power[(hz >= 20) & (hz <= 55)].min() > 0.3 * peak > 10 * power[hz <= 5].max()


def test_other_classes_tense_other_muscles():
    _, tasks = added(classes=("feet", "hands", "tongue"), cued_muscle_uv=3)
    strongest = {name: CAP[x[..., :8].std(axis=(0, 1)).argmax()] for name, x in tasks.items()}
    assert strongest["feet"] == "Oz" and strongest["hands"] in {"F7", "F8"}


def test_the_eyes_turn_to_the_cued_side_and_return():
    extra, tasks = added(24, cued_gaze_uv=40)
    left, right = (tasks[name].mean(axis=(0, 1)) for name in ("left", "right"))
    assert left[0] - left[1] == pytest.approx(40, rel=0.2)
    assert right[0] - right[1] == pytest.approx(-40, rel=0.2)
    assert left[9] > left[0] > left[2] > left[4] > abs(left[6]) and left[10] < 0
    assert np.abs(tasks["rest"]).max() < 1e-3 and np.abs(extra[-250:]).max() < 1e-3


@pytest.mark.parametrize("setting", ["clenches_per_min", "saccades_per_min"])
@pytest.mark.slow
def test_random_artifacts_come_at_their_rate_whatever_the_cues(setting):
    extra, _ = added(100, **{setting: 10})
    other_cues, _ = added(100, ("feet", "rest"), **{setting: 10})
    np.testing.assert_allclose(extra, other_cues, atol=1e-3)
    envelope = ndimage.maximum_filter1d(np.abs(extra).max(axis=1), 25)
    _, n_episodes = ndimage.label(envelope > 10)
    assert 75 < n_episodes < 130


def test_artifacts_do_not_depend_on_the_chunks():
    def signal_in(chunks, **settings):
        person, parts = participant(**settings), []
        for code in (769, 769 + 32768, 770):
            person.see_marker(code)
            parts += [person.generate(n) for n in chunks]
        return np.vstack(parts)

    whole, pieces = (signal_in(c, **ALL) - signal_in(c) for c in ([1000], [1, 7, 92] * 10))
    assert whole.std() > 5
    np.testing.assert_allclose(whole, pieces, atol=1e-3)
