"""The operator's window. It is painted in a thread of its own, so the bar never waits for it."""

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pygame
from pygame import Rect

from bci_online.acquisition.quality import ChannelQuality
from bci_online.config.display import DisplaySettings
from bci_online.dsp.gate import Status
from bci_online.notices.notice import is_warning
from bci_online.runtime.history import HISTORY_S
from bci_online.runtime.snapshot import Alert, Watched
from bci_online.storage.recorder import OUTPUT_HEAD
from bci_online.ui import paint, signal_panels
from bci_online.ui.controls import Controls
from bci_online.ui.paint import BACKGROUND, CLASS_COLOURS, INK, MUTED, ORANGE, PANEL, TRACK, YELLOW
from bci_online.ui.readouts import quality_title, score_lines
from bci_online.visit.operator_state import OperatorState

_FRAME_S, _JUDGE_S, _INDICES_S = 1 / 12, 0.5, 30
_INDICES = (("DFA exponent", ".2f"), ("Multifractal width", ".2f"), ("ERD C3 − C4, %", "+.0f"))


class OperatorView:
    """Lays out and draws one frame."""

    def __init__(
        self, settings: DisplaySettings, operator: OperatorState, controls: Controls
    ) -> None:
        self._state, self._controls = operator, controls
        self._writer = paint.Writer(settings.font, pygame.FONT_LEFT)
        self._quality: dict[str, ChannelQuality] = {}
        self._history: deque[tuple[float, ...]] = deque(maxlen=round(_INDICES_S / _JUDGE_S))
        self._stream: list[str] = []
        self._judged_at, self._size = 0.0, 13.0
        self.spots: signal_panels.Spots = []

    def draw(self, size: tuple[int, int], run: Watched | None) -> pygame.Surface:
        """A new frame of this size."""
        surface, (width, height) = pygame.Surface(size), size
        surface.fill(BACKGROUND)
        unit = self._size = max(11.0, min(width / 66, height / 54))
        gap, top, bottom = round(unit * 0.6), unit * 2.6, height - unit * 10.6
        split, third = width * 0.6, (bottom - top) / 100
        self._judge()
        self._header(surface, run)
        silent_s = self._state.recent.silent_s if self._state.recent else 0.0

        def panel(title: str, left: float, up: float, right: float, down: float) -> Rect:
            box = Rect(left + gap / 2, up + gap / 2, right - left - gap, down - up - gap)
            pygame.draw.rect(surface, PANEL, box, border_radius=gap)
            self._writer.write(
                surface,
                title,
                unit * 0.9,
                MUTED,
                fit=box.width - 2 * gap,
                topleft=(box.left + gap, box.top + gap / 2),
            )
            return Rect(
                box.left + gap,
                box.top + unit * 1.8,
                box.width - 2 * gap,
                box.height - unit * 1.8 - gap,
            )

        scale = f"{signal_panels.EEG_UV} µV a row (EOG {signal_panels.EOG_UV})"
        traces = panel(
            f"Signal · {signal_panels.SHOWN_S:g} s · 1–40 Hz · {scale}", gap / 2, top, split, bottom
        )
        cuts = (top, top + 47 * third, top + 74 * third, bottom)
        titles = (
            quality_title(self._quality.values(), self._state.recent),
            f"Evidence (line) and probability (dots) · {HISTORY_S} s",
            "This run",
        )
        scalp, evidence, scores = (
            panel(t, split, a, width - gap / 2, b)
            for t, a, b in zip(titles, cuts, cuts[1:], strict=False)
        )
        if recent := self._state.recent:
            chosen = self._controls.channel
            spots = signal_panels.draw_traces(
                surface, traces, self._writer, unit, recent, self._quality, chosen
            )
            self.spots = spots + signal_panels.draw_head(
                surface, scalp, self._writer, recent, self._quality, chosen
            )
        self._evidence(surface, evidence)
        self._scores(surface, scores, silent_s)
        foot = height - unit * 1.9
        self._notices(surface, panel("Notices", gap / 2, bottom, split, foot))
        self._indices(
            surface, panel(f"C3 and C4 · {_INDICES_S} s", split, bottom, width - gap / 2, foot)
        )
        self._writer.write(
            surface,
            self._keys(run),
            unit * 0.9,
            MUTED,
            fit=width - 2 * gap,
            midleft=(gap, height - unit),
        )
        return surface

    def _judge(self) -> None:
        if (recent := self._state.recent) is None:
            return
        if time.monotonic() > self._judged_at + _JUDGE_S:
            self._judged_at = time.monotonic()
            if not recent.silent_s and (indices := recent.indices()):
                self._history.append(indices)
            report = self._state.check.report() if self._state.check else None
            settled = self._state.check and self._state.check.elapsed_s > 2
            self._stream = list(report.stream.problems) if report and settled else []
            self._quality = {c.name: c for c in (report.channels if report else recent.quality())}
        if recent.silent_s:
            self._quality = {}  # old samples say nothing about the electrodes now

    def _header(self, surface: pygame.Surface, run: Watched | None) -> None:
        parts, warning, unit = (
            [self._state.title, self._state.stage],
            "; ".join(self._stream),
            self._size,
        )
        if run is not None:
            snapshot, label = run.snapshot, run.label
            view = snapshot.view
            target = (
                f": {label.classes[view.target]}"
                if view.target is not None and view.phase in ("cue", "task")
                else ""
            )
            if label.uncued is None:
                trials = f"{view.n_done}/{view.n_trials or '?'} trials"
                parts += [f"run {label.number}/{label.n_runs}", trials, view.phase + target]
            else:
                parts += [f"{view.progress:.0%}"] * bool(label.uncued.seconds)
                parts += [view.phase] * (view.phase == "paused")
            warning = snapshot.detail if snapshot.alert not in (None, Alert.EYES) else ""
        parts += [f"dropped: {', '.join(self._state.dropped)}"] * bool(self._state.dropped)
        warning = warning or self._state.decoder_warning.partition(". ")[0]
        if self._state.busy_with:
            share = self._state.progress
            parts.append(self._state.busy_with + ("" if share is None else f" {share:.0%}"))
        text, half = " · ".join(filter(None, parts)), surface.width * 0.6
        self._writer.write(
            surface, text, unit * 1.1, fit=half - unit, midleft=(unit * 0.8, unit * 1.4)
        )
        if warning := self._controls.prompt or warning:
            box = Rect(half + unit * 0.3, unit * 0.4, surface.width - half - unit * 0.9, unit * 2)
            pygame.draw.rect(
                surface,
                YELLOW if self._controls.prompt else ORANGE,
                box,
                border_radius=round(unit / 2),
            )
            self._writer.write(
                surface, warning, unit * 1.1, BACKGROUND, fit=box.width - unit, center=box.center
            )

    def _evidence(self, surface: pygame.Surface, area: Rect) -> None:
        operator, unit = self._state, self._size
        n = len(operator.thresholds)
        if not n or operator.blind:
            text = "The decoder is ready" if operator.has_decoder else "No decoder yet"
            text = "Hidden: the visit is blind" if operator.blind else text
            self._writer.write(surface, text, unit, MUTED, center=area.center)
            return
        n_lines = -(-n // 2)
        plot = Rect(area.left, area.top, area.width, area.height - unit * 1.3 * n_lines - 2)
        rows = np.array(operator.history.rows.copy() if operator.history else []).reshape(
            -1, len(OUTPUT_HEAD) + 2 * n + 2
        )
        step = plot.width / (HISTORY_S * 16)
        across = plot.right - step * np.arange(len(rows))[::-1]
        for x in across[rows[:, 1] > Status.WARMUP]:
            surface.fill(
                paint.blend(PANEL, ORANGE, 0.25), (x - step, plot.top, step + 1, plot.height)
            )
        pygame.draw.rect(surface, TRACK, plot, 1)
        for k, (name, threshold) in enumerate(
            zip(operator.classes, operator.thresholds, strict=True)
        ):
            colour, level = CLASS_COLOURS[k], plot.bottom - threshold * plot.height
            for x in range(plot.left + 6 * k, plot.right - 5, 6 * n):
                surface.fill(colour, (x, level, 5, 1))
            proba, evidence = (
                plot.bottom - rows[:, len(OUTPUT_HEAD) + i] * plot.height for i in (k, n + k)
            )
            for x, y in np.column_stack((across, proba))[np.isfinite(proba)].tolist():
                surface.fill(paint.blend(PANEL, colour, 0.5), (x - 1, y - 1, 2, 2))
            if len(rows) > 1:
                pygame.draw.lines(
                    surface, colour, False, np.column_stack((across, evidence)).tolist(), 2
                )
            mark = "▸" if k == self._controls.class_index else " "
            text = f"{mark}{k + 1} {name} {threshold:.2f}" + "*" * bool(operator.override)
            at = (area.left + k % 2 * area.width / 2, plot.bottom + 3 + k // 2 * unit * 1.3)
            self._writer.write(surface, text, unit, colour, fit=area.width / 2, topleft=at)

    def _scores(self, surface: pygame.Surface, area: Rect, silent_s: float) -> None:
        if (history := self._state.history) is None:
            return
        lines = score_lines(history, silent_s, blind=self._state.blind)
        for i, (name, value) in enumerate(lines):
            y = area.top + (i + 0.5) * area.height / len(lines)
            self._writer.write(surface, name, self._size * 0.95, MUTED, midleft=(area.left, y))
            self._writer.write(
                surface, value, self._size * 0.95, fit=area.width * 0.68, midright=(area.right, y)
            )

    def _indices(self, surface: pygame.Surface, area: Rect) -> None:
        """Each trace fills its own range; the number is its latest value."""
        step, size = area.height / len(_INDICES), self._size * 0.95
        for i, values in enumerate(np.array(self._history).T):
            (name, form), y = _INDICES[i], area.top + (i + 0.5) * step
            self._writer.write(surface, name, size, MUTED, midleft=(area.left, y))
            self._writer.write(surface, format(values[-1], form), size, midright=(area.right, y))
            if len(values) > 1:
                across = area.left + area.width * (
                    0.86 - 0.42 * np.arange(len(values))[::-1] * _JUDGE_S / _INDICES_S
                )
                height = (values - values.min()) / (np.ptp(values) + 1e-12) - 0.5
                pygame.draw.lines(
                    surface,
                    paint.SKY,
                    False,
                    np.column_stack((across, y - 0.8 * step * height)).tolist(),
                )

    def _notices(self, surface: pygame.Surface, area: Rect) -> None:
        surface.set_clip(area)
        y = area.bottom
        for age, text in enumerate(reversed(self._state.notices.copy())):
            colour = YELLOW if is_warning(text) else MUTED if age else INK
            image = self._writer.image(text, self._size * 0.95, colour, wrap=area.width)
            if (y := y - image.height) < area.top and age:
                break
            surface.blit(image, (area.left, y))
        surface.set_clip(None)

    def _keys(self, run: Watched | None) -> str:
        operator, keys = self._state, ["Space pause", "V void"] if run else ["Space go on"]
        adjustable = bool(operator.thresholds) and not operator.blind
        if adjustable:
            keys += [f"1–{len(operator.thresholds)} ←→ threshold", "P proposed"]
        if operator.in_session:
            keys += [
                "↑↓ D drop or restore",
                *["R repeat"] * operator.can_repeat,
                *["T retrain"] * adjustable,
            ]
        return "    ".join([*keys, "N note", "Esc stop"])


class OperatorWindow:
    """Shows the latest finished frame, and orders the next."""

    def __init__(
        self,
        window: pygame.Window,
        settings: DisplaySettings,
        operator: OperatorState,
        controls: Controls,
    ) -> None:
        self._window, self._controls = window, controls
        self._view = OperatorView(settings, operator, controls)
        self._painter = ThreadPoolExecutor(1, "operator")
        self._frame: Future[pygame.Surface] | None = None
        self._due = 0.0
        self.hidden = settings.fullscreen and pygame.display.get_num_displays() == 1

    def update(self, events: Sequence[pygame.Event], run: Watched | None) -> None:
        """Call once per frame of the participant's window."""
        for event in events:
            if event.type == pygame.KEYDOWN and event.key == pygame.K_TAB:
                self.hidden = not self.hidden
                self._window.always_on_top = not self.hidden
                (self._window.hide if self.hidden else self._window.show)()
            elif (
                event.type == pygame.MOUSEBUTTONDOWN
                and getattr(event, "window", None) is self._window
            ):
                hits = (name for spot, name in self._view.spots if spot.collidepoint(event.pos))
                self._controls.channel = next(hits, "")
        if self._frame is not None and self._frame.done():
            self._window.get_surface().blit(self._frame.result())
            self._window.flip()
            self._frame = None
        if self._frame is None and not self.hidden and time.monotonic() >= self._due:
            self._due = time.monotonic() + _FRAME_S
            self._frame = self._painter.submit(self._view.draw, self._window.size, run)

    def close(self) -> None:
        """Wait for the frame being painted, and close the window."""
        self._painter.shutdown()
        self._window.destroy()
