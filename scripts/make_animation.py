"""Make the README's animation: the participant's window during the replay of a real recording.

    python -m scripts.make_animation FOLDER [--out FILE]

FOLDER holds S001R04.edf, S001R08.edf and S001R12.edf of PhysioNet's EEG Motor Movement/Imagery
Dataset (Schalk et al. 2004). A decoder with the default settings learns left against right hand
from runs 4 and 8, and run 12 is replayed with it. The animation shows three consecutive trials in
real time, from the first one that gave a command, whether that was right or wrong. It holds no EEG.
Every trial's outcome is printed, so that those shown can be compared with the whole run.
"""

import argparse
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from pathlib import Path

import pygame
from PIL import Image

from bci_online.config.loading import load_config
from bci_online.errors import BciError
from bci_online.paradigm.state import Trial
from bci_online.runtime.replay import Replay, replay
from bci_online.runtime.results import snapshot_of
from bci_online.runtime.snapshot import RunLabel
from bci_online.storage.reading import read_recording
from bci_online.training.train import train
from bci_online.ui.participant_view import ParticipantView, frame_in_memory

RUNS = ("S001R04.edf", "S001R08.edf", "S001R12.edf")
"""The runs to train on, and last the one to replay."""
CAPTION = "Replay of a recording (PhysioNet S001, run 12): the participant did not see these bars"
N_TRIALS = 3
SIZE = (800, 496)
FRAME_MS = 50
"""How long a frame lasts. A GIF counts time in steps of 10 ms."""
BEFORE_CUE_S = 1.0
AFTER_TASK_S = 1.5
MAX_BYTES = 1_000_000


def replay_last_run(folder: Path) -> Replay:
    """Train on all of ``RUNS`` but the last, and replay that one."""
    config = load_config(flags={"classes": "left=T1,right=T2"})
    *training, test = (read_recording(folder / name, config) for name in RUNS)
    return replay(test, train(training, config), config)


def trials_to_show(trials: Sequence[Trial]) -> range:
    """Return the indices of consecutive trials, from the first one that gave a command."""
    for index, trial in enumerate(trials):
        if trial.command is not None:
            return range(index, min(index + N_TRIALS, len(trials)))
    raise SystemExit("No trial gave a command, so there is nothing to show.")


def draw_frames(replayed: Replay, shown: range) -> Iterator[Image.Image]:
    """Draw the participant's window off screen, once every ``FRAME_MS``.

    Parameters
    ----------
    replayed : Replay
        The replay to draw.
    shown : range
        The indices of the trials to draw.

    Yields
    ------
    PIL.Image.Image
        The next frame, in RGB.
    """
    setup, trials = replayed.setup, replayed.result.trials
    sfreq, frame_s = setup.stream.sfreq, FRAME_MS / 1000
    outputs = [output for output in replayed.outputs if output.window]
    times_s = [output.window.end / sfreq for output in outputs if output.window]
    start_s = trials[shown[0]].cue / sfreq - BEFORE_CUE_S
    stop_s = trials[shown[-1]].stop / sfreq + AFTER_TASK_S
    label = RunLabel(setup.classes, guided=False, simulated=False, caption=CAPTION)
    surface = frame_in_memory(SIZE)
    view = ParticipantView(setup.config.display)
    for n in range(round((stop_s - start_s) / frame_s)):
        index = max(0, bisect_right(times_s, start_s + n * frame_s) - 1)
        view.run(surface, label, snapshot_of(outputs[index]), frame_s)
        yield Image.frombytes("RGB", SIZE, pygame.image.tobytes(surface, "RGB"))


def save_gif(frames: Iterator[Image.Image], path: Path) -> None:
    """Save the frames as a GIF that loops without end."""
    first, *others = (frame.quantize(dither=Image.Dither.NONE) for frame in frames)
    first.save(path, "GIF", save_all=True, append_images=others, duration=FRAME_MS, loop=0)


def main() -> None:
    """Write the animation, and print the trials and the file's size."""
    parser = argparse.ArgumentParser(description="Make the README's animation.")
    parser.add_argument("folder", type=Path, help=f"the folder with {', '.join(RUNS)}")
    default = Path(__file__).resolve().parents[1] / "docs" / "images" / "replay.gif"
    parser.add_argument("--out", type=Path, default=default, help="the GIF to write")
    options = parser.parse_args()
    try:
        replayed = replay_last_run(options.folder)
    except BciError as error:
        raise SystemExit(str(error)) from error
    trials = replayed.result.trials
    shown = trials_to_show(trials)
    for index, trial in enumerate(trials):
        mark = " (shown)" if index in shown else ""
        print(f"Trial {index + 1}: {replayed.setup.classes[trial.target]}, {trial.outcome}{mark}")
    options.out.parent.mkdir(parents=True, exist_ok=True)
    save_gif(draw_frames(replayed, shown), options.out)
    n_bytes = options.out.stat().st_size
    print(f"{options.out} has {n_bytes:,} bytes.")
    if n_bytes >= MAX_BYTES:
        raise SystemExit(f"That is too large: it must stay under {MAX_BYTES:,} bytes.")


if __name__ == "__main__":
    main()
