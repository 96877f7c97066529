"""The command ``check``, which tells whether a source's signal is fit to record.

It judges the level and the spectrum of each channel, and the timing of the stream.
"""

import contextlib
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options
from bci_online.cli.app import LOOK, command
from bci_online.cli.printing import Printer, live_table, notify
from bci_online.notices.commands import unused_channel_can_be_excluded
from bci_online.text import join_names

if TYPE_CHECKING:
    from bci_online.runtime.signal_check import CheckReport, SignalCheck
    from bci_online.streams import StreamInfo

_HEADER = ("channel", "use", "verdict", "8–30 Hz (µV)", "mains (µV)", "")
_REFRESH_S = 0.5
"""How often the live table is redrawn."""


def _channel_rows(report: "CheckReport") -> list[tuple[str, ...]]:
    """Return the cells under ``_HEADER``, with every verdict but a good one in capitals."""
    from bci_online.acquisition.quality import Quality

    return [
        (
            channel.name,
            "decoded" if channel.decoded else "recorded",
            channel.verdict if channel.verdict is Quality.GOOD else channel.verdict.upper(),
            f"{channel.rms_uv:.1f}",
            f"{channel.mains_uv:.1f}",
            channel.detail,
        )
        for channel in report.channels
    ]


def _listen(signal_check: "SignalCheck", duration_s: float, *, fast: bool) -> None:
    """Listen until the time is up (never, if it is 0), the source ends or Ctrl-C is pressed."""
    from concurrent.futures import ThreadPoolExecutor

    drawn_at_s = 0.0
    # The table is drawn in another thread, or the pauses for it would be blamed on the stream.
    with (
        live_table(_HEADER) as draw,
        ThreadPoolExecutor(1) as drawing_thread,
        contextlib.suppress(KeyboardInterrupt),
    ):
        while not signal_check.ended and not 0 < duration_s <= signal_check.elapsed_s:
            signal_check.listen()
            if draw and not fast and signal_check.elapsed_s > drawn_at_s + _REFRESH_S:
                drawn_at_s = signal_check.elapsed_s
                drawing_thread.submit(lambda: draw(_channel_rows(signal_check.report())))


def _describe_timing(info: "StreamInfo", report: "CheckReport") -> str:
    timing = report.stream
    name = f"{info.name} (simulated)" if info.simulated else info.name
    measured = f", measured {timing.measured_sfreq:.1f} Hz" if timing.measured_sfreq else ""
    return (
        f"{name}: nominal {info.sfreq:g} Hz{measured}, "
        f"bursts up to {1000 * timing.largest_burst_s:.0f} ms, {timing.gaps} gaps"
    )


@command(LOOK)
def check(
    source: options.Source = None,
    duration: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to listen; 0 is until Ctrl-C.")
    ] = 5.0,
    channels: options.Channels = None,
    seed: options.Seed = None,
    scope: options.Scope = None,
    config_name: options.ConfigName = None,
    overrides: options.Set = None,
    headless: Annotated[bool, typer.Option("--headless", hidden=True)] = False,
    fast: options.Fast = False,
    as_json: options.Json = False,
) -> None:
    """Give a live verdict on each channel and on the stream. Exit 1 if any fails."""
    from bci_online.decoding.gate import eye_channels
    from bci_online.notices.wiring import electrodes_unnamed, no_eog_channel
    from bci_online.rigs.layouts import names_a_place
    from bci_online.runtime.open_source import is_live, open_source
    from bci_online.runtime.signal_check import SignalCheck

    config = options.configure(
        config_name, overrides, source=source, channels=channels, seed=seed, scope=scope
    )
    is_live(config, fast=fast)  # refuses --fast for a source that cannot be hurried
    with contextlib.closing(open_source(config, fast=fast, notify=notify, strict=False)) as opened:
        signal_check = SignalCheck(opened, config, notify=notify)
        _listen(signal_check, duration, fast=fast)
        report = signal_check.report()
        info = opened.info
    printer = Printer(as_json)
    printer.table(_HEADER, _channel_rows(report))
    printer.line(_describe_timing(info, report))
    if not eye_channels(info, config):
        notify(no_eog_channel())
    if report.ignored_channel_problems:
        printer.line(
            f"Not counted, as excluded or spare: {join_names(report.ignored_channel_problems)}."
        )
    if report.undecoded_channel_problems:
        notify(unused_channel_can_be_excluded())
    decoded = {channel.name for channel in report.channels if channel.decoded}
    unnamed = [name for name in info.names("eeg") if name in decoded and not names_a_place(name)]
    verdict = "Passed."
    if unnamed:
        notify(electrodes_unnamed(unnamed))
        verdict = "The signal passed, but electrodes are unnamed: 'bci-online start' names them."
    printer.line(f"FAILED: {'; '.join(report.problems)}." if report.problems else verdict)
    content = {"ok": not report.problems, "problems": report.problems, "simulated": info.simulated}
    printer.result({**content, "unnamed": unnamed, **asdict(report)})
    if report.problems:
        raise typer.Exit(1)
