"""Sets up OpenBCI's Cyton: asks whether it has its Daisy module, and follows its gains.

BrainFlow believes the board's name. But with a Daisy, the Cyton sends pins 1 to 8 and 9 to 16 in
alternate packets, so under the wrong name each channel is a mixture of two electrodes. The commands
and replies are those of OpenBCI's Cyton SDK.
"""

import re
from collections.abc import Callable, Sequence

from bci_online.errors import InputError, SourceError
from bci_online.streams import Finding

_PINS = "12345678QWERTYUI"
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_DEFAULT_GAIN = 24
_RAIL_AT_UNIT_GAIN_UV = 187_000 * _DEFAULT_GAIN
"""Just under the converter's reference of 4.5 V, by the same margin as in the presets."""
_COMMAND = re.compile(r"x[^X]*X?|z[^Z]*Z?|[~/`].|.", re.DOTALL)
_CHANNEL_SETTINGS = re.compile(r"x(?P<pin>.)[01](?P<gain>[0-6])[0-7][01]{3}X")
_RESETS = ("d", "v")
"""Both of these commands restore the default gain."""


class CytonSetup:
    """What is sent to a Cyton before it streams, and what follows from that.

    Parameters
    ----------
    n_pins : int
        16 if the board is opened as one with a Daisy, and otherwise 8.
    commands : sequence of str
        The setting ``brainflow.commands``. An entry may hold several commands.

    Attributes
    ----------
    gains : list of int, length n_pins
        The gain of each pin after the commands.

    Raises
    ------
    InputError
        If a command for a channel's settings is malformed, or names a pin that the board lacks.
    """

    def __init__(self, n_pins: int, commands: Sequence[str]) -> None:
        self._n_pins = n_pins
        self.gains = [_DEFAULT_GAIN] * n_pins
        self._messages: list[str] = []
        self._may_change_mode = False
        for entry in commands:
            self._add(entry)

    def _add(self, entry: str) -> None:
        """Follow the commands of one entry, and queue them so that BrainFlow follows them too."""
        message = ""
        for command in _COMMAND.findall(entry):
            self._may_change_mode |= command in ("v", "c", "C")
            if command in _RESETS:
                # BrainFlow scales by the gains that it has seen. The only reset that it sees is a
                # "d" that is sent alone.
                self._messages += [message, "v" if command == "v" else "", "d"]
                self.gains = [_DEFAULT_GAIN] * self._n_pins
                message = ""
                continue
            if command.startswith("x"):
                self._set_gain(command)
            message += command
        self._messages.append(message)

    def _set_gain(self, command: str) -> None:
        pins = _PINS[: self._n_pins]
        settings = _CHANNEL_SETTINGS.fullmatch(command)
        if settings is None or settings["pin"] not in pins:
            raise InputError(
                f"brainflow.commands: '{command}' is not a channel setting of this board. Write x, "
                f"the pin (one of {pins}), six digits and X, as in x4040110X for gain 8 on pin 4."
            )
        self.gains[pins.index(settings["pin"])] = _GAINS[int(settings["gain"])]

    def rails_uv(self) -> list[float | None]:
        """Return the amplitude in µV at which each pin saturates, or None at the default gain."""
        return [
            None if gain == _DEFAULT_GAIN else _RAIL_AT_UNIT_GAIN_UV / gain for gain in self.gains
        ]

    def apply(self, ask: Callable[[str], str]) -> list[Finding]:
        """Put the board into the mode that it is read in, and send the commands.

        Parameters
        ----------
        ask : callable
            Sends a message to the board, and returns its reply.

        Returns
        -------
        list of Finding
            What the user should know about the board's mode and gains.

        Raises
        ------
        SourceError
            If a Daisy is needed and there is none, or the board refuses a command.
        """
        findings = self._select_mode(ask)
        for message in filter(None, self._messages):
            reply = ask(message)
            if "Failure" in reply:
                raise SourceError(
                    f"The Cyton refused '{message}' of brainflow.commands: {reply.strip('$')}"
                )
        if self._may_change_mode:
            self._select_mode(ask)
        for gain in sorted(set(self.gains) - {_DEFAULT_GAIN}):
            pins = [str(i + 1) for i, pin_gain in enumerate(self.gains) if pin_gain == gain]
            text = (
                f"The gain is {gain} on {'pins' if len(pins) > 1 else 'pin'} {', '.join(pins)}, so "
                f"the limit there is {_RAIL_AT_UNIT_GAIN_UV / gain / 1000:,.0f} mV instead of "
                "rejection.rail_uv."
            )
            findings.append(Finding("scale", "noted", text))
        return findings

    def _select_mode(self, ask: Callable[[str], str]) -> list[Finding]:
        """Ask for 8 or 16 channels, and judge the reply."""
        if self._n_pins == 8:
            if "daisy removed" not in ask("c"):
                return []
            text = (
                "The Cyton had its Daisy in use, and was switched to pins 1 to 8. "
                "To record all 16, use --config openbci-daisy."
            )
            return [Finding("stream", "corrected", text)]
        reply = ask("C")
        if "no daisy" in reply or reply.endswith("8$$$"):
            raise SourceError(
                "The Cyton says that no Daisy is attached. Use --config openbci-cyton "
                "(--source brainflow:cyton), or switch the board off and seat the Daisy firmly."
            )
        if "16$$$" in reply:
            return []
        text = "The Cyton did not say whether its Daisy is attached. Check that it is."
        return [Finding("stream", "noted", text)]
