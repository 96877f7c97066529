"""What the participant sees. Drawing only: it gets a surface and a snapshot."""

import math
from collections.abc import Sequence

import pygame
from pygame import Vector2

from bci_online.config.display import DisplaySettings
from bci_online.paradigm.scores import Scores
from bci_online.paradigm.state import Outcome, Phase, View
from bci_online.paradigm.uncued import rest_class
from bci_online.runtime.snapshot import Alert, RunLabel, Snapshot
from bci_online.ui import paint
from bci_online.ui.bars import GOAL_SHARE, Bars, arm_share
from bci_online.ui.paint import BACKGROUND, CLASS_COLOURS, INK, MUTED, TRACK, YELLOW

_EASE_S = 0.04
"""The bar glides to each new value within about a packet, so it moves on every frame."""
_ALERT_HOLD_S = 0.6
_IN_TRIAL = (Phase.FIXATION, Phase.CUE, Phase.TASK, Phase.RESULT)
_TICK = (((-0.6, 0.05), (-0.15, 0.5)), ((-0.28, 0.5), (0.62, -0.45)))
_CROSS = (((-0.5, -0.5), (0.5, 0.5)), ((-0.5, 0.5), (0.5, -0.5)))
_PLUS = (((-0.55, 0), (0.55, 0)), ((0, -0.55), (0, 0.55)))
_DASH = (((-0.5, 0), (0.5, 0)),)
_PAUSE = (((-0.25, -0.5), (-0.25, 0.5)), ((0.25, -0.5), (0.25, 0.5)))


def _unit(surface: pygame.Surface) -> float:
    return min(surface.width / 100, surface.height / 62)


class ParticipantView:
    """Keeps only what makes motion smooth: the bars' drawn lengths and the last alert."""

    def __init__(self, settings: DisplaySettings) -> None:
        self._texts, self._writer = settings.texts, paint.Writer(settings.font)
        self._pictures = {name: paint.Picture(path) for name, path in settings.pictures.items()}
        self._photodiode = settings.photodiode
        self._bars: tuple[object, Bars] | None = None
        self._shares: list[float] = []
        self._alert, self._alert_left_s = "", 0.0

    def run(
        self, surface: pygame.Surface, label: RunLabel, snapshot: Snapshot, dt_s: float
    ) -> None:
        """One frame of a run, ``dt_s`` after the last."""
        key = (label.classes, surface.size)
        if self._bars is None or self._bars[0] != key:
            self._bars = key, Bars(label.classes, surface.size)
            self._shares = [0.0] * len(label.classes)
        bars, view, texts = self._bars[1], snapshot.view, self._texts
        surface.fill(BACKGROUND)
        self._frame(surface, label)
        self._progress(surface, view)
        self._ease(label, view, dt_s)
        if view.phase in _IN_TRIAL and view.outcome is not Outcome.VOID:
            self._trial(surface, bars, label, view)
        elif view.phase is Phase.BASELINE:
            if label.uncued and label.uncued.eyes == "closed":
                self._writer.write(
                    surface, texts.close_eyes, bars.unit * 3.4, MUTED, center=bars.centre
                )
            else:
                self._symbol(surface, bars, _PLUS, INK, 0.1)
        elif view.phase is Phase.PAUSED:
            self._symbol(surface, bars, _PAUSE, INK)
            self._writer.write(
                surface,
                texts.paused,
                bars.unit * 3.4,
                center=bars.centre + Vector2(0, bars.unit * 7),
            )
            self._keys(surface)
        elif view.phase is not Phase.DONE:
            word = {Phase.READY: texts.ready, Phase.REST: texts.rest}.get(view.phase, texts.void)
            self._writer.write(
                surface, word, bars.unit * 3.4, MUTED, fit=surface.width * 0.9, center=bars.centre
            )
        self._warn(surface, snapshot, dt_s)
        if self._photodiode:
            patch = pygame.Rect(0, 0, bars.unit * 7, bars.unit * 7)
            setattr(patch, self._photodiode, getattr(surface.get_rect(), self._photodiode))
            surface.fill("white" if view.phase is Phase.CUE else "black", patch)

    def summary(self, surface: pygame.Surface, label: RunLabel, scores: Scores) -> None:
        """The screen after a run."""
        texts, unit = self._texts, _unit(surface)
        surface.fill(BACKGROUND)
        self._frame(surface, label)
        x, y = surface.width / 2, surface.height / 2
        self._writer.write(
            surface, texts.run_done, unit * 4.2, fit=unit * 90, center=(x, y - unit * 13)
        )
        counts = [(texts.trials, scores.trials, INK)]
        if not label.guided:
            counts = [
                (texts.hit, scores.hits, paint.SKY),
                (texts.miss, scores.misses, INK),
                (texts.timeout, scores.timeouts, INK),
            ]
        for i, (word, count, colour) in enumerate(counts):
            card = pygame.Rect(0, 0, unit * 22, unit * 16)
            card.center = (round(x + (i - (len(counts) - 1) / 2) * unit * 24), round(y + unit * 2))
            pygame.draw.rect(surface, paint.PANEL, card, border_radius=round(unit * 1.2))
            self._writer.write(
                surface,
                str(count),
                unit * 7,
                colour,
                center=(card.centerx, card.centery - unit * 2),
            )
            self._writer.write(
                surface,
                word,
                unit * 2.1,
                MUTED,
                fit=unit * 20,
                center=(card.centerx, card.bottom - unit * 3),
            )
        self._keys(surface)

    def message(
        self,
        surface: pygame.Surface,
        title: str,
        lines: Sequence[str],
        busy_s: float | None = None,
        progress: float | None = None,
    ) -> None:
        """A page of text; with ``busy_s``, the time spent waiting, moving dots replace the keys."""
        unit, x = _unit(surface), surface.width / 2
        surface.fill(BACKGROUND)
        images = [self._writer.image(title, unit * 3.8, wrap=unit * 86)]
        images += [
            self._writer.image(line, unit * 2.3, paint.blend(INK, MUTED, 0.4), wrap=unit * 80)
            for line in lines
        ]
        y = (surface.height - sum(image.height + unit * 2 for image in images)) / 2 - unit * 2
        for image in images:
            y = surface.blit(image, image.get_rect(midtop=(x, y))).bottom + unit * 2
        if busy_s is None:
            self._keys(surface)
            return
        for i in range(3):
            glow = paint.blend(TRACK, paint.SKY, (1 + math.sin(4 * busy_s - i)) / 2)
            pygame.draw.aacircle(
                surface, glow, (x + (i - 1) * unit * 2.6, y + unit * 3), unit * 0.6
            )
        if progress is not None:
            start, end = Vector2(x - unit * 20, y + unit * 7), Vector2(x + unit * 20, y + unit * 7)
            paint.stroke(surface, TRACK, start, end, unit * 0.6)
            paint.stroke(surface, paint.SKY, start, start.lerp(end, min(1, progress)), unit * 0.6)

    def _ease(self, label: RunLabel, view: View, dt_s: float) -> None:
        n = len(label.classes)
        if view.phase not in (Phase.TASK, Phase.RESULT):
            self._shares = [0.0] * n
            return
        if label.guided:
            goals = [view.progress * (k == view.target) for k in range(n)]
        else:
            goals = [
                arm_share(*pair, n) for pair in zip(view.evidence, view.thresholds, strict=True)
            ]
        keep = math.exp(-dt_s / _EASE_S)
        self._shares = [
            goal + (old - goal) * keep for old, goal in zip(self._shares, goals, strict=True)
        ]

    def _trial(self, surface: pygame.Surface, bars: Bars, label: RunLabel, view: View) -> None:
        cued = None if view.phase is Phase.FIXATION else view.target
        cued = view.command if label.uncued else cued
        for k, name in enumerate(label.classes):
            colour = CLASS_COLOURS[k]
            bars.arm(surface, k, 1, paint.blend(TRACK, colour, 0.16) if k == cued else TRACK)
            bars.arm(surface, k, self._shares[k], colour)
            if not label.guided and not (label.uncued and k == rest_class(label.classes)):
                bars.threshold(surface, k, GOAL_SHARE, INK)
            word = self._texts.classes.get(name, name)
            self._writer.write(
                surface,
                word,
                bars.unit * 2.4,
                colour if k == cued else MUTED,
                fit=bars.unit * 26,
                **bars.label_anchor(k),
            )
        if cued is None:
            self._symbol(surface, bars, _PLUS, INK, 0.1)
        elif view.outcome is None or label.uncued:
            if picture := self._pictures.get(label.classes[cued]):
                # Above a level bar there is room; among several arms, only at the centre.
                above = Vector2(0, -bars.unit * 15) * bars.horizontal
                picture.draw(
                    surface, bars.centre + above, bars.unit * (20 if bars.horizontal else 9)
                )
            if not picture or bars.horizontal:
                bars.arrow(surface, cued, CLASS_COLOURS[cued])
        else:
            symbols = {Outcome.HIT: _TICK, Outcome.GUIDED: _TICK, Outcome.MISS: _CROSS}
            self._symbol(surface, bars, symbols.get(view.outcome, _DASH), INK)
            word = getattr(self._texts, view.outcome.value)
            at = bars.centre + Vector2(0, -bars.unit * (10 if bars.horizontal else 26))
            self._writer.write(surface, word, bars.unit * 3, fit=bars.unit * 50, center=at)

    def _symbol(
        self,
        surface: pygame.Surface,
        bars: Bars,
        lines: Sequence[Sequence[paint.Point]],
        colour: paint.Colour,
        weight: float = 0.18,
    ) -> None:
        for start, end in lines:
            ends = (bars.centre + Vector2(point) * bars.hub for point in (start, end))
            paint.stroke(surface, colour, next(ends), next(ends), bars.hub * weight)

    def _frame(self, surface: pygame.Surface, label: RunLabel) -> None:
        texts, unit = self._texts, _unit(surface)
        kind = texts.calibration if label.guided else texts.feedback
        heading = f"{kind} · {texts.run} {label.number}/{label.n_runs}"
        if label.uncued:
            heading = texts.baseline if label.uncued.task == "rest" else texts.control
        heading = label.caption or heading
        self._writer.write(
            surface, heading, unit * 1.6, MUTED, fit=unit * 76, topleft=(unit * 2, unit * 1.2)
        )
        if label.footer:
            at = (surface.width / 2, surface.height - unit * 7.2)
            self._writer.write(surface, label.footer, unit * 1.6, MUTED, fit=unit * 96, center=at)
        if label.simulated:
            corner = (surface.width - unit * 2, unit * 1.2)
            self._writer.write(
                surface, texts.simulated, unit * 1.6, YELLOW, fit=unit * 18, topright=corner
            )

    def _progress(self, surface: pygame.Surface, view: View) -> None:
        if (
            share := view.n_done / view.n_trials
            if view.n_trials
            else view.progress * (view.target is None)
        ):
            height = max(2, round(_unit(surface) * 0.4))
            strip = pygame.Rect(0, surface.height - height, surface.width, height)
            surface.fill(paint.PANEL, strip)
            strip.width = round(surface.width * share)
            surface.fill(MUTED, strip)

    def _keys(self, surface: pygame.Surface) -> None:
        unit, text = _unit(surface), f"{self._texts.go_on}      {self._texts.leave}"
        at = (surface.width / 2, surface.height - unit * 9)
        self._writer.write(surface, text, unit * 1.8, MUTED, fit=unit * 90, center=at)

    def _warn(self, surface: pygame.Surface, snapshot: Snapshot, dt_s: float) -> None:
        self._alert_left_s -= dt_s
        alert = snapshot.alert
        # Blinking is what the rest is for.
        if alert is not None and (alert is not Alert.EYES or snapshot.view.phase is Phase.TASK):
            self._alert, self._alert_left_s = getattr(self._texts, alert.value), _ALERT_HOLD_S
            if alert is Alert.BAD_SIGNAL:
                self._alert += f": {snapshot.detail}"
        if self._alert_left_s > 0:
            self.banner(surface, self._alert)

    def banner(self, surface: pygame.Surface, text: str) -> None:
        """A line at the foot of the window, over whatever is there."""
        unit = _unit(surface)
        image = self._writer.image(text, unit * 2, YELLOW, fit=unit * 88)
        box = image.get_rect(center=(surface.width / 2, surface.height - unit * 3.8))
        pygame.draw.rect(
            surface, paint.PANEL, box.inflate(unit * 4, unit * 1.6), border_radius=round(unit * 2)
        )
        surface.blit(image, box)
