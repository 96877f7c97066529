"""Proposed thresholds beside a fixed 0.7, on recordings that neither has seen.

    python scripts/compare_thresholds.py DATA

DATA holds ``graz2b/sub-*/ses-*.edf`` and ``physionet/S001``. Thresholds are proposed from the
training runs, and for a second test run also from the first, as in a visit.
"""

import sys
from pathlib import Path

import numpy as np

import bci_online as bci
from bci_online.paradigm.scores import score
from bci_online.runtime.replay import Replay
from bci_online.training.thresholds import propose_within, rehearsed

FEEDBACK_S = 3.0
"""These trials last about 4 s, and the first window takes one."""


def decoded_trials(replayed: Replay) -> list[tuple[int, np.ndarray]]:
    """Each trial's class and probabilities, up to its command as in a live run."""
    windows = [o.window for o in replayed.outputs if o.window and o.window.task]
    ends = np.array([w.end for w in windows if w.proba is not None])
    proba = np.array([w.proba for w in windows if w.proba is not None])
    spans = (
        (t.target, (ends > t.cue) & (ends <= (t.command_sample or t.stop)))
        for t in replayed.result.trials
    )
    return [(target, proba[inside]) for target, inside in spans if inside.any()]


def compare(name: str, training: list[Path], testing: list[Path], classes: str | None) -> None:
    """Print a row for each way of setting thresholds."""
    config = bci.load_config(flags={"classes": classes, "protocol.timeout_s": FEEDBACK_S})
    decoder = bci.train([bci.read_recording(path) for path in training], config)
    for method in ("0.7", "proposed"):
        seen, trials, used = rehearsed(decoder.rehearsal), [], []
        for path in testing:
            n_windows = round(16 * config.protocol.timeout_s)
            proposed = propose_within(seen, n_windows, config.feedback).thresholds
            values = proposed if method == "proposed" else (0.7, 0.7)
            chosen = config.changed(
                "feedback", thresholds=dict(zip(decoder.classes, values, strict=True))
            )
            replayed = bci.replay(bci.read_recording(path), decoder, chosen)
            seen += decoded_trials(replayed)
            trials += replayed.result.trials
            used.append("/".join(f"{value:.2f}" for value in values))
        s = score(trials, 2)
        times = [(t.command_sample - t.cue) / decoder.sfreq for t in trials if t.command_sample]
        print(
            f"| {name} | {', '.join(dict.fromkeys(used))} | {s.hits} | {s.misses} | {s.timeouts} "
            f"| {s.kappa_norm or 0:.2f} | {f'{np.median(times):.1f}' if times else '–'} |"
        )


def main(data: Path) -> None:
    """Days 1–3 → 4–5 for each Graz subject; two runs → the third for PhysioNet."""
    print("| Data | Thresholds | Hits | Misses | Timeouts | κ_norm | Cue to command (s) |")
    for subject in sorted((data / "graz2b").glob("sub-*")):
        days = sorted(subject.glob("ses-*.edf"))
        compare(f"Graz {subject.name}", days[:3], days[3:], None)
    for numbers, classes in (((4, 8, 12), "left=T1,right=T2"), ((6, 10, 14), "hands=T1,feet=T2")):
        runs = [data / f"physionet/S001/S001R{n:02}.edf" for n in numbers]
        compare(f"S001 run {numbers[-1]}", runs[:2], runs[2:], classes)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
