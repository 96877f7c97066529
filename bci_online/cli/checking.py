"""``check``: is the signal fit to record?"""

import contextlib
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from bci_online.cli import options as o
from bci_online.cli.app import LOOK, command
from bci_online.cli.printing import Printer, live_table, notify
from bci_online.text import listed

if TYPE_CHECKING:
    from bci_online.runtime.signal_check import CheckReport

_HEADER = ("channel", "use", "verdict", "8–30 Hz (µV)", "mains (µV)", "")
_REFRESH_S = 0.5


def _rows(report: "CheckReport") -> list[tuple[str, ...]]:
    return [
        (
            c.name,
            "decoded" if c.decoded else "recorded",
            c.verdict if c.verdict == "good" else c.verdict.upper(),
            f"{c.rms_uv:.1f}",
            f"{c.mains_uv:.1f}",
            c.detail,
        )
        for c in report.channels
    ]


@command(LOOK)
def check(
    source: o.Source = None,
    duration: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long to listen; 0 is until Ctrl-C.")
    ] = 5.0,
    channels: o.Channels = None,
    seed: o.Seed = None,
    scope: o.Scope = None,
    config_name: o.ConfigName = None,
    overrides: o.Set = None,
    headless: Annotated[bool, typer.Option("--headless", hidden=True)] = False,
    fast: o.Fast = False,
    as_json: o.Json = False,
) -> None:
    """Give a live verdict on each channel and on the stream. Exit 1 if any fails."""
    from concurrent.futures import ThreadPoolExecutor

    from bci_online.decoding.gate import eye_channels
    from bci_online.notices.wiring import no_eog_channel
    from bci_online.runtime.open_source import is_live, open_source
    from bci_online.runtime.signal_check import SignalCheck

    config = o.configure(
        config_name, overrides, source=source, channels=channels, seed=seed, scope=scope
    )
    is_live(config, fast=fast)
    with contextlib.closing(open_source(config, fast=fast, notify=notify, strict=False)) as opened:
        listener, shown_s = SignalCheck(opened, config, notify=notify), 0.0
        # Drawing happens aside, or its pauses would be blamed on the stream.
        with (
            live_table(_HEADER) as show,
            ThreadPoolExecutor(1) as aside,
            contextlib.suppress(KeyboardInterrupt),
        ):
            while not listener.ended and not 0 < duration <= listener.elapsed_s:
                listener.listen()
                if show and not fast and listener.elapsed_s > shown_s + _REFRESH_S:
                    shown_s = listener.elapsed_s
                    aside.submit(lambda: show(_rows(listener.report())))
        report, info = listener.report(), opened.info
    printer, stream = Printer(as_json), report.stream
    printer.table(_HEADER, _rows(report))
    measured = f", measured {stream.measured_sfreq:.1f} Hz" if stream.measured_sfreq else ""
    printer.line(
        f"{info.name}{' (simulated)' * info.simulated}: nominal {info.sfreq:g} Hz{measured}, "
        f"bursts up to {1000 * stream.largest_burst_s:.0f} ms, {stream.gaps} gaps"
    )
    if not eye_channels(info, config):
        notify(no_eog_channel())
    if report.overlooked:
        printer.line(f"Not counted, as excluded or spare: {listed(report.overlooked)}.")
    if report.blemishes:
        notify("A channel that is not in use can be left out of the check with --set exclude=NAME.")
    printer.line(f"FAILED: {'; '.join(report.problems)}." if report.problems else "Passed.")
    content = {"ok": not report.problems, "problems": report.problems, "simulated": info.simulated}
    printer.result({**content, **asdict(report)})
    if report.problems:
        raise typer.Exit(1)
