"""Computes the tables on how well a visit's recording went: faults, latency and signal quality.

The decoder looks at a window of the latest signal 16 times a second. A task window is one that
falls into a trial's task period. A window is rejected, and not decoded, if it holds a blink or a
fault or comes too late.
"""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from bci_online.acquisition.quality import ChannelQuality, Quality, assess_channels
from bci_online.analysis.reports.runs import Row, Run
from bci_online.decoding.gate import eye_channels
from bci_online.decoding.left_out import LeftOut, Rejection
from bci_online.dsp.gate import Status
from bci_online.paradigm.state import Outcome
from bci_online.runtime.recent_signal import QUALITY_WINDOW_S
from bci_online.storage.recording import RunLog

COMPLETE = "complete"
"""The value in the column ``ending`` for a run that did not end early."""


def _ending(log: RunLog) -> str:
    if log.ending is None:
        return "the program was killed"
    if log.ending["stopped"]:
        return str(log.ending["stopped"])
    return COMPLETE


def fault_row(run: Run) -> Row:
    """Count a run's gaps, voided trials and rejected task windows, and say how it ended.

    Parameters
    ----------
    run : Run
        One file.

    Returns
    -------
    dict
        A row of the table ``faults``. ``ending`` is ``COMPLETE`` or the reason for an early end,
        and ``rejected`` lists the causes of rejection with their counts.
    """
    left_out = LeftOut.of_recorded_run(run.log)
    causes: Counter[Status] = Counter()
    for cause, n_windows in left_out.windows.items():
        if isinstance(cause, Rejection):
            causes[cause.status] += n_windows
    listed_causes = [f"{n} {cause.name.lower()}" for cause, n in causes.most_common()]
    return {
        "run": run.name,
        "minutes": run.duration_s / 60,
        "ending": _ending(run.log),
        "gaps": len(run.recording.interruptions),
        "voided_trials": sum(trial.outcome == Outcome.VOID for trial in run.log.trials),
        "task_windows": left_out.n_windows,
        "rejected": ", ".join(listed_causes) if listed_causes else "none",
        "rejected_windows": causes.total(),
        "late_windows": causes[Status.STALE],
        "trials": len(run.log.trials),
        "file": run.recording.path.name,
    }


def _cue_delays_s(log: RunLog) -> np.ndarray:
    """Measure the time from each cue's sample to the frame that first showed the cue."""
    timed_markers = list(zip(log.markers, log.marker_times, strict=True))
    cue_times = {
        marker.sample: time for marker, time in timed_markers if marker.name in log.classes
    }
    return np.array(
        [
            time - cue_times[marker.sample]
            for marker, time in timed_markers
            if marker.name == "cue_drawn" and marker.sample in cue_times
        ]
    )


def _quantile_ms(delays_s: np.ndarray, quantile: float) -> float | None:
    return 1000 * float(np.quantile(delays_s, quantile)) if len(delays_s) else None


def latency_row(run: Run) -> Row:
    """Summarise a run's delays by their medians and 99th percentiles.

    Parameters
    ----------
    run : Run
        One file.

    Returns
    -------
    dict
        ``NAME_ms`` (the median) and ``NAME_p99``, in milliseconds, for four delays: ``data_age``
        from a packet's last sample to its arrival, ``decision`` from there to the decoder's output,
        and ``cue_drawn`` and ``to_screen`` from a sample to the frame that shows its cue or its
        feedback. A delay that was not measured, as in a run without a screen, is None.
    """
    delays_s = {
        "data_age": run.outputs.data_age_s,
        "decision": run.outputs.decision_s,
        "cue_drawn": _cue_delays_s(run.log),
    }
    row: Row = {"run": run.name}
    for name, values in delays_s.items():
        row[f"{name}_ms"] = _quantile_ms(values, 0.5)
        row[f"{name}_p99"] = _quantile_ms(values, 0.99)
    frame_age_s = run.log.ending.get("frame_age_s") if run.log.ending else None
    row["to_screen_ms"] = 1000 * frame_age_s["median"] if frame_age_s else None
    row["to_screen_p99"] = 1000 * frame_age_s["p99"] if frame_age_s else None
    return row


def _decoded_channels(run: Run) -> list[str]:
    return list(run.log.setup["montage"]["channels"])


def _check_signal(run: Run) -> Iterator[ChannelQuality]:
    """Yield the signal check's verdict on each channel, for each consecutive stretch of a run."""
    info = run.recording.info
    samples = run.recording.samples
    uniquely_named = [name for name in info.names("eeg") if info.names().count(name) == 1]
    eeg = tuple(dict.fromkeys((*_decoded_channels(run), *uniquely_named)))
    eog = [name for name in eye_channels(info, run.log.config) if name not in eeg]
    names = (*eeg, *eog)
    columns = info.columns(names)
    microvolts_per_unit = info.scales()[columns]
    n_times = round(QUALITY_WINDOW_S * info.sfreq)
    for start in range(0, len(samples) - n_times + 1, n_times):
        stretch = samples[start : start + n_times].take(columns, axis=1) * microvolts_per_unit
        yield from assess_channels(
            stretch,
            info.sfreq,
            names,
            len(eeg),
            run.log.config,
            sine_waves=info.sine_waves,
            rails_uv=info.own_rails_uv(),
        )


def channel_rows(runs: Sequence[Run]) -> list[Row]:
    """Apply the signal check to every 4 s of the runs, and summarise it by channel.

    Parameters
    ----------
    runs : sequence of Run
        The files of one visit.

    Returns
    -------
    list of dict
        A row for each EEG and EOG channel: the share of stretches in which it passed
        (``good_share``), its median RMS in 8–30 Hz and median line noise in µV, the verdicts that
        it got ``otherwise``, and whether it was ``decoded`` in any run.
    """
    checks_by_channel: dict[str, list[ChannelQuality]] = {}
    for run in runs:
        for check in _check_signal(run):
            checks_by_channel.setdefault(check.name, []).append(check)
    decoded = {name for run in runs for name in _decoded_channels(run)}
    rows = []
    for name, checks in checks_by_channel.items():
        faults = {check.verdict.value for check in checks if check.verdict is not Quality.GOOD}
        rows.append(
            {
                "channel": name,
                "good_share": float(np.mean([check.verdict is Quality.GOOD for check in checks])),
                "rms_8_30_hz_uv": float(np.median([check.rms_uv for check in checks])),
                "mains_uv": float(np.median([check.mains_uv for check in checks])),
                "otherwise": ", ".join(sorted(faults)),
                "decoded": name in decoded,
            }
        )
    return rows
