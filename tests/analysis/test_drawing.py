"""Figures are the same wherever they are drawn, and none is lost with the second process."""

import os
from functools import cache

import pytest

from bci_online.analysis import drawing


def line_only_in(allowed):
    def draw(figure):
        if not allowed(os.getpid()):
            os._exit(1)
        figure.subplots().plot([0, 1], label="$x$")

    return drawing.picture((2, 1), "", draw).png_base64()


@pytest.mark.in_full
def test_the_second_process_draws_alike_and_its_death_loses_nothing(monkeypatch):
    monkeypatch.setattr(drawing, "_helper", cache(drawing._helper.__wrapped__))
    ours = os.getpid()
    expected = line_only_in(lambda pid: True)
    with drawing.drawing_aside():
        with monkeypatch.context() as here:
            here.setattr("matplotlib.figure.Figure.savefig", None)
            assert line_only_in(lambda pid: True) == expected
        assert [line_only_in(lambda pid: pid == ours) for _ in range(2)] == [expected] * 2


def test_logarithmic_axes_are_labelled_with_plain_numbers():
    made = []
    drawing.picture((2, 2), "", lambda f: made.extend(f.subplots().loglog([0.1, 10], [0.1, 10])))
    for axis in (made[0].axes.xaxis, made[0].axes.yaxis):
        labels = {label.get_text() for label in axis.get_ticklabels(which="both")}
        assert {"0.1", "1", "10"} <= labels and "$" not in "".join(labels)
