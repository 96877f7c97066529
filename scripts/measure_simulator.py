"""Compares the simulated participant's signal with that of real people.

    python -m scripts.measure_simulator PHYSIONET OPENBCI

The arguments are the data sets' folders. Each figure is the median over people, with the quartiles
in brackets, of a person's median over runs and channels. The simulator is given each cohort's
channels, sampling rate and trial timing. Its constants were set from PhysioNet alone.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import signal, stats

from bci_online import Config, Recording, head
from bci_online.channels import PAPER_CHANNELS
from bci_online.config.sources import SimulatorSettings
from bci_online.dsp.gate import Status
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.runs import simulated_run
from scripts.measure_cohorts import cohorts
from scripts.measure_muscle import task_statuses

Figures = dict[str, float]
N_SIMULATED = 16
TRIAL_S = 4
"""The length of a task, and of the rest before it, in both cohorts and to the nearest second."""


def log_power(x: np.ndarray, block_length: int) -> np.ndarray:
    """Return the power in dB of ``(n_times, n_channels)`` samples, ``(n_blocks, n_channels)``."""
    blocks = x[: len(x) // block_length * block_length].reshape(-1, block_length, x.shape[1])
    return 10 * np.log10((blocks**2).mean(axis=1))


def signal_figures(recording: Recording, names: Sequence[str]) -> Figures:
    """Describe the named channels of a run, without its first and last two seconds."""
    info, second = recording.info, round(recording.info.sfreq)
    columns = info.columns(names)
    x = (recording.samples[:, columns] * info.scales()[columns])[2 * second : -2 * second]

    def band(low_hz: float, high_hz: float) -> np.ndarray:
        sos = signal.butter(4, (low_hz, high_hz), "bandpass", fs=info.sfreq, output="sos")
        return signal.sosfiltfilt(sos, x, axis=0)

    def correlation(y: np.ndarray) -> np.ndarray:
        return np.corrcoef(y.T)[np.triu_indices(len(names), 1)]

    broad, decoded, mu, muscle = band(1, 40), band(8, 30), band(8, 13), band(33, 46)
    hz, power = signal.welch(x, info.sfreq, nperseg=2 * second, axis=0, average="median")
    plain = ((hz >= 2) & (hz <= 7)) | ((hz >= 30) & (hz <= 45))
    floor = np.median(power[(hz >= 42) & (hz <= 47)], axis=0)
    line = np.maximum(*(power[np.abs(hz - mains) <= 1].sum(axis=0) for mains in (50, 60)))
    by_side = np.argsort(np.abs(head.directions(names)[:, 0]))
    medial, lateral = muscle[:, by_side[:4]], muscle[:, by_side[-4:]]
    figures = {
        "RMS at 1–40 Hz, µV": broad.std(axis=0),
        "RMS at 8–30 Hz, µV": decoded.std(axis=0),
        "Drift: RMS at 0.1–1 Hz, µV": band(0.1, 1).std(axis=0),
        "Slope at 2–7 and 30–45 Hz": np.polyfit(np.log(hz[plain]), np.log(power[plain]), 1)[0],
        "Correlation at 1–40 Hz": correlation(broad),
        "Correlation at 8–30 Hz": correlation(decoded),
        "Excess kurtosis at 1–40 Hz": stats.kurtosis(broad),
        "Excess kurtosis at 8–30 Hz": stats.kurtosis(decoded),
        "SD of 8–13 Hz over seconds, dB": log_power(mu, second).std(axis=0),
        "SD of 8–30 Hz over seconds, dB": log_power(decoded, second).std(axis=0),
        "SD of 8–30 Hz over trials, dB": log_power(decoded, 2 * TRIAL_S * second).std(axis=0),
        "Medial RMS at 33–46 Hz, µV": medial.std(axis=0),
        "Lateral RMS at 33–46 Hz, µV": lateral.std(axis=0),
        "SD of the latter over seconds, dB": log_power(lateral, second).std(axis=0),
        "Line noise, µV": np.sqrt(np.maximum(line - 5 * floor, 0) * hz[1]),
    }
    return {name: float(np.median(values)) for name, values in figures.items()}


def person_figures(runs: Sequence[Recording], names: Sequence[str], config: Config) -> Figures:
    """Describe a person's runs, and give the share of task windows that the gate rejects."""
    by_run = [signal_figures(run, names) for run in runs]
    figures = {name: float(np.median([run[name] for run in by_run])) for name in by_run[0]}
    # The cohorts have no EOG, so the simulator's is not watched either.
    config = config.changed("rejection", eog_uv=None).model_copy(update={"channels": tuple(names)})
    figures["Rejected task windows, %"] = 100 * np.mean(task_statuses(runs, config) != Status.OK)
    return figures


def simulated_figures(names: Sequence[str], sfreq: float, *, realistic: bool) -> list[Figures]:
    """Describe two runs of two minutes of each of ``N_SIMULATED`` simulated people."""
    people = []
    for number in range(N_SIMULATED):
        settings = SimulatorSettings(
            channels=tuple(names), sfreq=sfreq, participant=number, realistic=realistic
        )
        person = SimulatedPerson(settings, number)
        runs = [simulated_run(person, 15, task_s=TRIAL_S, rest_s=TRIAL_S, seed=k) for k in range(2)]
        people.append(person_figures(runs, names, Config()))
    return people


def print_table(columns: dict[str, list[Figures]]) -> None:
    """Print a Markdown table with a row for each figure and a column for each group of people."""
    print(f"| | {' | '.join(columns)} |\n|{'---|' * (1 + len(columns))}")
    for name in next(iter(columns.values()))[0]:
        cells = [
            "{:.3g} ({:.2g} to {:.2g})".format(
                *np.percentile([person[name] for person in people], (50, 25, 75)).round(2)
            )
            for people in columns.values()
        ]
        print(f"| {name} | {' | '.join(cells)} |")
    means = [np.mean([p["Rejected task windows, %"] for p in ps]) for ps in columns.values()]
    print(f"| Their mean, % | {' | '.join(f'{mean:.1f}' for mean in means)} |\n", flush=True)


def main() -> None:
    """Parse the arguments and print a table for each cohort."""
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    for name in ("physionet", "openbci"):
        parser.add_argument(name, type=Path)
    options = parser.parse_args()
    # No people are read from the folder that stands in for the Graz data set.
    by_name = cohorts(options.physionet, options.openbci, options.openbci)
    for name in ("PhysioNet", "OpenBCI"):
        subjects, config, _ = by_name[name]
        people = [subject.read(config)[0] for subject in subjects]
        info = people[0][0].info
        names = PAPER_CHANNELS if name == "PhysioNet" else info.names("eeg")
        print_table(
            {
                name: [person_figures(runs, names, config) for runs in people],
                "realistic": simulated_figures(names, info.sfreq, realistic=True),
                "default": simulated_figures(names, info.sfreq, realistic=False),
            }
        )


if __name__ == "__main__":
    main()
