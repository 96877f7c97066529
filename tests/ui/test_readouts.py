import numpy as np
import pygame
import pytest

from bci_online import load_config
from bci_online.decoding.montage import Montage
from bci_online.runtime import recent_signal as monitoring
from bci_online.runtime.history import RunHistory
from bci_online.ui import paint
from bci_online.ui.controls import Controls
from bci_online.ui.operator_view import OperatorView
from bci_online.visit.operator_state import OperatorState
from tests.helpers import participant


@pytest.mark.parametrize(
    ("dead", "silent_s", "verdict", "age"),
    [
        ([], 0, "all good", "1.0 ms"),
        ([3], 0, "not decoded: FC1 flat", "1.0 ms"),
        ([0, 3], 0, "C3 flat · not decoded: FC1 flat", "1.0 ms"),
        ([7], 0, "good, except 1 not in use", "1.0 ms"),
        ([], 7, "no data for 7 s", "7 s, nothing new"),
    ],
)
def test_the_window_speaks_of_all_eeg_and_never_of_old_data(
    monkeypatch, dead, silent_s, verdict, age
):
    pygame.font.init()
    person, config = participant(), load_config(None, ["exclude=Pz"])
    texts, write = [], paint.Writer.write

    def noting(self, surface, text, *args, **options):
        texts.append(text)
        return write(self, surface, text, *args, **options)

    monkeypatch.setattr(paint.Writer, "write", noting)
    monkeypatch.setattr(monitoring, "local_clock", lambda: 0.0)
    recent = monitoring.RecentSignal(person.info, Montage(("C3", "Cz", "C4")), config)
    samples = person.generate(1000)
    samples[:, dead] = 0
    recent.append(samples)
    monkeypatch.setattr(monitoring, "local_clock", lambda: silent_s)
    operator = OperatorState(history=RunHistory(recent, ("left", "right")))
    operator.history.rows.append(np.full(9, 0.001))
    OperatorView(config.display, operator, Controls(operator, has_operator=True)).draw(
        (1186, 980), None
    )
    assert f"Channels · {verdict}" in texts and texts[texts.index("Data age") + 1] == age
