"""The example game, played with exactly the commands that its docstring gives."""

import ast
import shlex
import threading

import pytest

from tests.helpers import ROOT, background, copy_tree, wait_until


@pytest.mark.slow
def test_the_commands_in_the_docstring_catch_an_apple_on_each_side(tmp_path):
    copy_tree(ROOT / "examples", tmp_path / "examples")
    docstring = ast.get_docstring(ast.parse((ROOT / "examples/game.py").read_text("utf-8")))
    play, calibrate, control = (
        shlex.split(line) for line in docstring.splitlines() if line.startswith("    ")
    )
    assert (play[0], calibrate[0], control[0]) == ("python", "bci-online", "bci-online")
    with background(module=play[1:], cwd=tmp_path) as game:
        # Nothing is sent before the port is known to be this game's.
        assert any(line.startswith("Listening") for line in game.stdout), game.stderr.read()
        heard = []
        listen = threading.Thread(target=lambda: heard.extend(map(str.strip, game.stdout)))
        listen.start()
        try:
            with background(*calibrate[1:], cwd=tmp_path) as calibration:
                _, errors = calibration.communicate()
                assert calibration.returncode == 0, errors
            with background(*control[1:], cwd=tmp_path):
                wait_until(lambda: heard.count("caught") + heard.count("missed") >= 2, 180)
        finally:
            game.kill()
            listen.join()
    assert sorted([heard[:3], heard[3:6]]) == [
        ["apple: lane 1", "left: lane 1", "caught"],
        ["apple: lane 3", "right: lane 3", "caught"],
    ]
