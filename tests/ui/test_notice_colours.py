"""The operator's window colours a notice by its severity, whatever its words are."""

import pygame
import pytest

from bci_online.config.display import DisplaySettings
from bci_online.notices.acquisition import StreamProblem, other_stream_failed
from bci_online.notices.notice import Notice, Severity
from bci_online.ui import paint
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorView
from bci_online.visit.operator_state import OperatorState


def shows_yellow(operator):
    pygame.font.init()
    view = OperatorView(DisplaySettings(), operator, Controls(operator, has_operator=True))
    frame = view.draw((1186, 980), None)
    return pygame.mask.from_threshold(frame, paint.YELLOW, (30, 30, 30)).count() > 0


@pytest.mark.parametrize(
    ("notice", "yellow"),
    [
        (other_stream_failed("EMG", StreamProblem.LOST), True),
        (Notice("Only calm words.", severity=Severity.WARNING), True),
        (Notice("NOT, LOST and SWAPPED."), False),
        ("A plain string that says NOT.", False),
    ],
)
def test_only_a_warning_is_yellow_whether_it_is_new_or_old(notice, yellow):
    operator = OperatorState()
    operator.notices.append(notice)
    assert shows_yellow(operator) == yellow
    operator.notices.append(Notice("A later one."))
    assert shows_yellow(operator) == yellow


def test_the_operators_own_note_is_no_warning():
    operator = OperatorState()
    events = [
        pygame.Event(pygame.KEYDOWN, key=pygame.K_n),
        pygame.Event(pygame.TEXTINPUT, text="did NOT move"),
        pygame.Event(pygame.KEYDOWN, key=pygame.K_RETURN),
    ]
    Controls(operator, has_operator=True).handle(events, None)
    assert operator.notices[-1].endswith(": did NOT move") and not shows_yellow(operator)
