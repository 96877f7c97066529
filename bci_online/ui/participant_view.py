"""Draws what the participant sees: the cue and feedback bars, a run's summary, and text pages.

Sizes are multiples of a *unit* that scales with the window, which is at least 100 units wide and 62
high. Each class's bar shows its *evidence*, the decoder's smoothed probability.
"""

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
from bci_online.ui.bars import Bars, arm_share, layout_unit
from bci_online.ui.limbs import Films, Limb
from bci_online.ui.paint import BACKGROUND, CLASS_COLOURS, INK, MUTED, TRACK, YELLOW
from bci_online.ui.progress_panel import draw_progress
from bci_online.visit.progress import Progress

_EASE_S = 0.04
"""The time constant with which a bar follows the evidence. It reaches each new value in about the
62.5 ms until the next one, and so moves on every frame."""
_ALERT_HOLD_S = 0.6
"""How long an alert stays on the screen after its cause has gone."""
_IN_TRIAL = (Phase.FIXATION, Phase.CUE, Phase.TASK, Phase.RESULT)

# The symbols at the centre. Each is a list of lines, in multiples of the free space's radius.
_Symbol = Sequence[tuple[paint.Point, paint.Point]]
_TICK = (((-0.6, 0.05), (-0.15, 0.5)), ((-0.28, 0.5), (0.62, -0.45)))
_CROSS = (((-0.5, -0.5), (0.5, 0.5)), ((-0.5, 0.5), (0.5, -0.5)))
_FIXATION = (((-0.55, 0), (0.55, 0)), ((0, -0.55), (0, 0.55)))
_DASH = (((-0.5, 0), (0.5, 0)),)
_PAUSE = (((-0.25, -0.5), (-0.25, 0.5)), ((0.25, -0.5), (0.25, 0.5)))
_OUTCOME_SYMBOLS = {Outcome.HIT: _TICK, Outcome.GUIDED: _TICK, Outcome.MISS: _CROSS}


def _draw_symbol(surface: pygame.Surface, bars: Bars, lines: _Symbol, weight: float = 0.18) -> None:
    """Draw a symbol at the centre. ``weight`` is its line width, in the units of its lines."""
    centre, scale = bars.centre, bars.centre_radius
    for start, end in lines:
        ends = centre + Vector2(start) * scale, centre + Vector2(end) * scale
        paint.stroke(surface, INK, *ends, scale * weight)


def frame_in_memory(size: tuple[int, int]) -> pygame.Surface:
    """Return a frame of this size in pixels that needs no window, and start pygame's fonts."""
    pygame.font.init()
    return pygame.Surface(size)


class ParticipantView:
    """Draws the participant's frames.

    It remembers only what keeps motion smooth: the drawn length of the bars, and the last alert.

    Parameters
    ----------
    settings : DisplaySettings
        The texts, the font, the cue pictures, the kind of feedback and the photodiode patch.

    Raises
    ------
    InputError
        If the font, a picture or a frame cannot be loaded.
    """

    def __init__(self, settings: DisplaySettings) -> None:
        self._texts = settings.texts
        self._writer = paint.Writer(settings.font)
        self._pictures = {name: paint.Picture(path) for name, path in settings.pictures.items()}
        self._photodiode_corner = settings.photodiode
        self._films = Films(settings.frames) if settings.feedback == "limb" else None
        self._limbs: dict[int, Limb] = {}
        self._bars: Bars | None = None
        self._bars_made_for: tuple[tuple[str, ...], tuple[int, int]] | None = None
        self._bar_lengths: list[float] = []
        self._alert_text = ""
        self._alert_remaining_s = 0.0

    def run(
        self, surface: pygame.Surface, label: RunLabel, snapshot: Snapshot, dt_s: float
    ) -> None:
        """Draw one frame of a run.

        Parameters
        ----------
        surface : pygame.Surface
            The frame, which is overwritten completely.
        label : RunLabel
            The run's classes, kind and number.
        snapshot : Snapshot
            The run's latest state.
        dt_s : float
            The seconds since the previous frame.
        """
        bars, view = self._bars_for(label.classes, surface.size), snapshot.view
        surface.fill(BACKGROUND)
        self._draw_margins(surface, label)
        self._draw_progress(surface, label, view)
        self._move_bars(label, view, dt_s)
        in_trial = view.phase in _IN_TRIAL and view.outcome is not Outcome.VOID
        if in_trial and label.transfer:
            self._draw_transfer_trial(surface, bars, label, view)
        elif in_trial:
            self._draw_trial(surface, bars, label, view)
        elif view.phase is not Phase.DONE:
            self._draw_outside_trial(surface, bars, label, view.phase)
        self._draw_alert(surface, snapshot, dt_s)
        if self._photodiode_corner:
            # White exactly while the cue is shown, so that a photodiode can time it.
            corner = self._photodiode_corner
            patch = pygame.Rect(0, 0, bars.unit * 7, bars.unit * 7)
            setattr(patch, corner, getattr(surface.get_rect(), corner))
            surface.fill("white" if view.phase is Phase.CUE else "black", patch)

    def summary(
        self,
        surface: pygame.Surface,
        label: RunLabel,
        scores: Scores,
        progress: Progress | None = None,
    ) -> None:
        """Draw the page that follows a run.

        Parameters
        ----------
        surface : pygame.Surface
            The frame, which is overwritten completely.
        label : RunLabel
            The run that has ended.
        scores : Scores
            Its hits, misses and timeouts are shown, or for a calibration run its number of trials.
        progress : Progress, optional
            The progress to show below them.
        """
        texts, unit = self._texts, layout_unit(surface.size)
        surface.fill(BACKGROUND)
        self._draw_margins(surface, label)
        x, y = surface.width / 2, surface.height / 2
        if progress is not None:
            draw_progress(surface, self._writer, texts, progress)
            # The result moves up and shrinks, to leave room.
            y, unit = y - unit * 15.5, unit * 0.68
        self._writer.write(
            surface, texts.run_done, unit * 4.2, fit=unit * 90, center=(x, y - unit * 13)
        )
        if label.guided:
            cards = [(texts.trials, scores.trials, INK)]
        else:
            cards = [
                (texts.hit, scores.hits, paint.SKY),
                (texts.miss, scores.misses, INK),
                (texts.timeout, scores.timeouts, INK),
            ]
        for i, (word, count, colour) in enumerate(cards):
            card = pygame.Rect(0, 0, unit * 22, unit * 16)
            card.center = (round(x + (i - (len(cards) - 1) / 2) * unit * 24), round(y + unit * 2))
            pygame.draw.rect(surface, paint.PANEL, card, border_radius=round(unit * 1.2))
            count_at = (card.centerx, card.centery - unit * 2)
            word_at = (card.centerx, card.bottom - unit * 3)
            self._writer.write(surface, str(count), unit * 7, colour, center=count_at)
            self._writer.write(surface, word, unit * 2.1, MUTED, fit=unit * 20, center=word_at)
        self._draw_keys(surface)

    def welcome(
        self, surface: pygame.Surface, title: str, lines: Sequence[str], progress: Progress
    ) -> None:
        """Draw a short page of text, as ``message`` does, above the participant's progress."""
        unit, x, y = layout_unit(surface.size), surface.width / 2, surface.height / 2
        surface.fill(BACKGROUND)
        self._writer.write(surface, title, unit * 3.8, fit=unit * 90, center=(x, y - unit * 22))
        colour, top = paint.blend(INK, MUTED, 0.4), (x, y - unit * 17)
        self._writer.write(
            surface, "\n".join(lines), unit * 2.3, colour, wrap=unit * 88, midtop=top
        )
        draw_progress(surface, self._writer, self._texts, progress)
        self._draw_keys(surface)

    def message(
        self,
        surface: pygame.Surface,
        title: str,
        lines: Sequence[str],
        busy_s: float | None = None,
        progress: float | None = None,
    ) -> None:
        """Draw a page of text, such as instructions or a request to wait.

        Parameters
        ----------
        surface : pygame.Surface
            The frame, which is overwritten completely.
        title : str
            The heading.
        lines : sequence of str
            The paragraphs below it. Long ones are wrapped.
        busy_s : float, optional
            For how many seconds the program has been working. If given, animated dots are shown
            instead of the keys.
        progress : float, optional
            The finished share of that work, from 0 to 1, to show as a bar below the dots.
        """
        unit, x = layout_unit(surface.size), surface.width / 2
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
            self._draw_keys(surface)
            return
        for i in range(3):
            colour = paint.blend(TRACK, paint.SKY, (1 + math.sin(4 * busy_s - i)) / 2)
            dot = (x + (i - 1) * unit * 2.6, y + unit * 3)
            pygame.draw.aacircle(surface, colour, dot, unit * 0.6)
        if progress is not None:
            start, end = Vector2(x - unit * 20, y + unit * 7), Vector2(x + unit * 20, y + unit * 7)
            paint.stroke(surface, TRACK, start, end, unit * 0.6)
            paint.stroke(surface, paint.SKY, start, start.lerp(end, min(1, progress)), unit * 0.6)

    def question(
        self, surface: pygame.Surface, question: str, answers: Sequence[str], hint: str
    ) -> None:
        """Draw a question with its numbered answers, which all look alike.

        Parameters
        ----------
        surface : pygame.Surface
            The frame, which is overwritten completely.
        question : str
            The heading.
        answers : sequence of str
            What may be answered.
        hint : str
            Says how to answer.
        """
        unit, x = layout_unit(surface.size), surface.width / 2
        surface.fill(BACKGROUND)
        heading = self._writer.image(question, unit * 3.4, wrap=unit * 90)
        y = (surface.height - heading.height - unit * (9 * len(answers) + 10)) / 2
        y = surface.blit(heading, heading.get_rect(midtop=(x, y))).bottom + unit * 3
        for index, answer in enumerate(answers):
            card = pygame.Rect(x - unit * 42, y + index * unit * 9, unit * 84, unit * 7.5)
            pygame.draw.rect(surface, paint.PANEL, card, border_radius=round(unit * 1.2))
            number_at = (card.left + unit * 4, card.centery)
            answer_at = (card.left + unit * 8, card.centery)
            self._writer.write(surface, str(index + 1), unit * 3.4, paint.SKY, center=number_at)
            self._writer.write(surface, answer, unit * 2.3, fit=unit * 74, midleft=answer_at)
        foot = (x, surface.height - unit * 9)
        self._writer.write(surface, hint, unit * 1.8, MUTED, fit=unit * 90, center=foot)

    def banner(self, surface: pygame.Surface, text: str) -> None:
        """Draw a line of yellow text at the foot of the window.

        Parameters
        ----------
        surface : pygame.Surface
            A finished frame. The banner covers whatever is there.
        text : str
            The line, which is shrunk to fit.
        """
        unit = layout_unit(surface.size)
        image = self._writer.image(text, unit * 2, YELLOW, fit=unit * 88)
        box = image.get_rect(center=(surface.width / 2, surface.height - unit * 3.8))
        pygame.draw.rect(
            surface, paint.PANEL, box.inflate(unit * 4, unit * 1.6), border_radius=round(unit * 2)
        )
        surface.blit(image, box)

    def _bars_for(self, classes: tuple[str, ...], size: tuple[int, int]) -> Bars:
        """Return the figure's geometry, which is made anew when the classes or the size change."""
        if self._bars is None or self._bars_made_for != (classes, size):
            self._bars = Bars(classes, size)
            self._bars_made_for = (classes, size)
            self._limbs = self._films.limbs(classes, self._bars) if self._films else {}
            self._bar_lengths = [0.0] * len(classes)
        return self._bars

    def _move_bars(self, label: RunLabel, view: View, dt_s: float) -> None:
        """Move each bar's drawn length towards the length that it should have."""
        n_classes = len(label.classes)
        if view.phase not in (Phase.TASK, Phase.RESULT):
            self._bar_lengths = [0.0] * n_classes
            return
        if label.guided:
            goals = [view.progress if k == view.target else 0.0 for k in range(n_classes)]
        else:
            goals = [
                arm_share(evidence, threshold, n_classes)
                for evidence, threshold in zip(view.evidence, view.thresholds, strict=True)
            ]
        decay = math.exp(-dt_s / _EASE_S)
        self._bar_lengths = [
            goal + (old - goal) * decay for old, goal in zip(self._bar_lengths, goals, strict=True)
        ]

    def _draw_trial(self, surface: pygame.Surface, bars: Bars, label: RunLabel, view: View) -> None:
        """Draw the bars, and at their centre the fixation cross, the cue or the outcome."""
        if label.uncued:
            # Self-paced control shows the command, or else the prompt if there is one.
            highlighted = view.target if view.command is None else view.command
            self._draw_prompt(surface, bars, label, view.target)
        elif view.phase is Phase.FIXATION:
            highlighted = None
        else:
            highlighted = view.target
        self._draw_bars(surface, bars, label, highlighted)
        if highlighted is None:
            _draw_symbol(surface, bars, _FIXATION, 0.1)
        elif view.outcome is None or label.uncued:
            self._draw_cue(surface, bars, label.classes[highlighted], highlighted)
        else:
            _draw_symbol(surface, bars, _OUTCOME_SYMBOLS.get(view.outcome, _DASH))
            word = getattr(self._texts, view.outcome.value)
            above = bars.centre + Vector2(0, -bars.unit * (10 if bars.horizontal else 26))
            self._writer.write(surface, word, bars.unit * 3, fit=bars.unit * 50, center=above)

    def _draw_prompt(
        self, surface: pygame.Surface, bars: Bars, label: RunLabel, target: int | None
    ) -> None:
        """Name the class that a prompt asks for, above the bars and any picture."""
        if target is None:
            return
        name, unit = label.classes[target], bars.unit
        text = f"{self._texts.prompt}: {self._texts.class_name(name)}"
        is_clear = bars.horizontal and name not in self._pictures
        above = bars.centre + Vector2(0, -unit * (12 if is_clear else 27))
        self._writer.write(
            surface, text, unit * 3, CLASS_COLOURS[target], fit=unit * 50, center=above
        )

    def _draw_transfer_trial(
        self, surface: pygame.Surface, bars: Bars, label: RunLabel, view: View
    ) -> None:
        """Draw the fixation cross, then the cue for as long as the task lasts, and nothing else."""
        if view.phase is Phase.FIXATION or view.target is None:
            _draw_symbol(surface, bars, _FIXATION, 0.1)
        elif view.phase is Phase.RESULT:
            size, fit = bars.unit * 3.4, surface.width * 0.9
            self._writer.write(
                surface, self._texts.guided, size, MUTED, fit=fit, center=bars.centre
            )
        else:
            name = label.classes[view.target]
            self._draw_cue(surface, bars, name, view.target)
            word, colour = self._texts.class_name(name), CLASS_COLOURS[view.target]
            below = bars.centre + Vector2(0, bars.unit * 9)
            self._writer.write(
                surface, word, bars.unit * 2.4, colour, fit=bars.unit * 50, center=below
            )

    def _draw_bars(
        self, surface: pygame.Surface, bars: Bars, label: RunLabel, highlighted: int | None
    ) -> None:
        # In self-paced control the rest class gives no command, so it has no goal line.
        without_goal = rest_class(label.classes) if label.uncued else None
        for k, name in enumerate(label.classes):
            colour = CLASS_COLOURS[k]
            has_goal, limb = not label.guided and k != without_goal, self._limbs.get(k)
            if limb is not None:
                limb.draw(surface, self._bar_lengths[k], colour, has_goal=has_goal)
            else:
                track_colour = paint.blend(TRACK, colour, 0.16) if k == highlighted else TRACK
                bars.draw_arm(surface, k, 1, track_colour)
                bars.draw_arm(surface, k, self._bar_lengths[k], colour)
                if has_goal:
                    bars.draw_goal(surface, k, INK)
            self._writer.write(
                surface,
                self._texts.class_name(name),
                bars.unit * 2.4,
                colour if k == highlighted else MUTED,
                fit=bars.unit * 26,
                **(bars.label_anchor(k) if limb is None else limb.label_anchor),
            )

    def _draw_cue(self, surface: pygame.Surface, bars: Bars, name: str, k: int) -> None:
        """Draw class ``k``'s arrow and picture. Only a horizontal figure has room for both."""
        picture = self._pictures.get(name)
        if picture is not None and not bars.horizontal:
            picture.draw(surface, bars.centre, bars.unit * 9)
            return
        if picture is not None:
            picture.draw(surface, bars.centre + Vector2(0, -bars.unit * 15), bars.unit * 20)
        bars.draw_arrow(surface, k, CLASS_COLOURS[k])

    def _draw_outside_trial(
        self, surface: pygame.Surface, bars: Bars, label: RunLabel, phase: Phase
    ) -> None:
        """Draw a resting baseline, a pause, or the word for the time before or between trials."""
        texts, size = self._texts, bars.unit * 3.4
        if phase is Phase.BASELINE and label.uncued and label.uncued.rig_test:
            # The caption is the step that the participant is to do now.
            fit = surface.width * 0.9
            self._writer.write(surface, label.caption, size, fit=fit, center=bars.centre)
        elif phase is Phase.BASELINE and label.uncued and label.uncued.eyes == "closed":
            self._writer.write(surface, texts.close_eyes, size, MUTED, center=bars.centre)
        elif phase is Phase.BASELINE:
            _draw_symbol(surface, bars, _FIXATION, 0.1)
        elif phase is Phase.PAUSED:
            _draw_symbol(surface, bars, _PAUSE)
            below = bars.centre + Vector2(0, bars.unit * 7)
            self._writer.write(surface, texts.paused, size, center=below)
            self._draw_keys(surface)
        else:
            word = {Phase.READY: texts.ready, Phase.REST: texts.rest}.get(phase, texts.void)
            self._writer.write(
                surface, word, size, MUTED, fit=surface.width * 0.9, center=bars.centre
            )

    def _heading(self, label: RunLabel) -> str:
        texts = self._texts
        if label.uncued and label.uncued.rig_test:
            return texts.rig_test
        if label.caption:
            return label.caption
        if label.uncued:
            return texts.baseline if label.uncued.task == "rest" else texts.control
        kind = texts.calibration if label.guided else texts.feedback
        if label.transfer:
            kind = texts.transfer
        return f"{kind} · {texts.run} {label.number}/{label.n_runs}"

    def _draw_margins(self, surface: pygame.Surface, label: RunLabel) -> None:
        """Draw the heading, the footer, and the mark of a simulated signal."""
        unit = layout_unit(surface.size)
        size, corner = unit * 1.6, (unit * 2, unit * 1.2)
        heading = self._heading(label)
        self._writer.write(surface, heading, size, MUTED, fit=unit * 76, topleft=corner)
        if label.footer:
            foot = (surface.width / 2, surface.height - unit * 7.2)
            self._writer.write(surface, label.footer, size, MUTED, fit=unit * 96, center=foot)
        if label.simulated:
            corner = (surface.width - unit * 2, unit * 1.2)
            self._writer.write(
                surface, self._texts.simulated, size, YELLOW, fit=unit * 18, topright=corner
            )

    def _draw_progress(self, surface: pygame.Surface, label: RunLabel, view: View) -> None:
        """Draw a strip along the bottom edge that shows how much of the run is done."""
        if view.n_trials:
            share = view.n_done / view.n_trials
        elif label.uncued or view.target is None:
            share = view.progress  # In a run without trials, this is the share of its time.
        else:
            share = 0.0
        if not share:
            return
        height = max(2, round(layout_unit(surface.size) * 0.4))
        strip = pygame.Rect(0, surface.height - height, surface.width, height)
        surface.fill(paint.PANEL, strip)
        strip.width = round(surface.width * share)
        surface.fill(MUTED, strip)

    def _draw_keys(self, surface: pygame.Surface) -> None:
        unit = layout_unit(surface.size)
        text = f"{self._texts.go_on}      {self._texts.leave}"
        foot = (surface.width / 2, surface.height - unit * 9)
        self._writer.write(surface, text, unit * 1.8, MUTED, fit=unit * 90, center=foot)

    def _draw_alert(self, surface: pygame.Surface, snapshot: Snapshot, dt_s: float) -> None:
        """Say why the signal is not being decoded, for long enough to be read."""
        self._alert_remaining_s -= dt_s
        alert = snapshot.alert
        if alert in (Alert.EYES, Alert.MUSCLE) and snapshot.view.phase is not Phase.TASK:
            alert = None  # The participant is free to blink and swallow outside the task.
        if alert is not None:
            self._alert_text = getattr(self._texts, alert.value)
            self._alert_remaining_s = _ALERT_HOLD_S
        if self._alert_remaining_s > 0:
            self.banner(surface, self._alert_text)
