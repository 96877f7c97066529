"""The signal check judges all recorded EEG, and tells decoded channels from the rest."""

from dataclasses import replace

import pytest

from bci_online import load_config
from bci_online.channels import PAPER_CHANNELS
from bci_online.head import choose_cap
from bci_online.runtime.signal_check import SignalCheck
from bci_online.simulation.person import SimulatedPerson
from bci_online.simulation.sources import SimulatorSource
from tests.helpers import cli, cli_json, participant, sets

SITES = list(dict.fromkeys((*PAPER_CHANNELS, "FC3", *choose_cap(64))))[:64]
WIDE = ["--source", "sim", "--fast", "--seed", 0]
WIDE += sets(simulator__channels=",".join(SITES), simulator__sfreq=125)


@pytest.fixture
def spoil(monkeypatch):
    """Makes a channel of the simulator flat, or a copy of another."""
    generate = SimulatedPerson.generate

    def install(name, like=None):
        def spoilt(self, n_times):
            x = generate(self, n_times)
            x[:, SITES.index(name)] = x[:, SITES.index(like)] if like else 0
            return x

        monkeypatch.setattr(SimulatedPerson, "generate", spoilt)

    return install


def test_a_dead_channel_that_is_only_recorded_fails_the_check_unless_excluded(spoil):
    spoil("FC3")
    result = cli_json("check", *WIDE, code=1)
    assert result["problems"] == ["FC3 is flat (recorded, not decoded)"]
    assert len(result["channels"]) == 64 + 3
    assert sum(channel["decoded"] for channel in result["channels"]) == 22 + 3
    assert "spare: FC3 is flat" in cli("check", *WIDE, *sets(exclude="FC3")).stdout


def test_a_decoded_channel_is_not_blamed_for_a_bridge_to_an_excluded_one(spoil):
    spoil("FC3", like="C3")
    assert cli_json("check", *WIDE, *sets(exclude="FC3"))["ok"]


def test_only_a_decoded_channel_stops_an_unattended_visit(spoil, tmp_path):
    flags = ["session", *WIDE, "--subject", "a", "--out", tmp_path, "--runs", 1, "--trials", 4]
    spoil("C3")
    assert "The signal check failed: C3 is flat" in cli(*flags, code=1).stderr
    spoil("FC3")
    assert "went on although FC3 is flat (recorded, not decoded)" in cli(*flags).stderr


def test_an_input_that_nobody_named_fails_nothing(spoil):
    spoil("FC3")
    source = SimulatorSource(participant(channels=SITES[:23]), fast=True)
    channels = [replace(c, name=c.name.replace("FC3", "Ch35")) for c in source.info.channels]
    source.info = replace(source.info, channels=tuple(channels))
    check = SignalCheck(source, load_config())
    while check.elapsed_s < 2:
        check.listen()
    assert (check.report().problems, check.report().ignored_channel_problems) == (
        [],
        ["Ch35 is flat"],
    )


def test_the_simulator_says_which_rig_settings_it_has_no_use_for():
    result = cli("check", *WIDE, *sets(rig__units="volts"))
    assert "rig.units does not apply to the simulator" in result.stderr
