"""What the participant hears."""

import numpy as np
import pygame

from bci_online.config.display import DisplaySettings
from bci_online.errors import BciError

_RATE, _RAMP_S = 44_100, 0.005
_CUE_S, _END_S, _END_HZ = 0.1, 0.5, 660.0


def _open_mixer() -> None:
    pygame.mixer.init(_RATE, -16, 1, buffer=256, allowedchanges=0)


def _tone(frequency_hz: float, length_s: float) -> pygame.mixer.Sound:
    time_s = np.arange(round(length_s * _RATE)) / _RATE
    ramp = np.minimum(1, np.minimum(time_s, length_s - time_s) / _RAMP_S)
    wave = 12_000 * ramp * np.sin(2 * np.pi * frequency_hz * time_s)
    return pygame.mixer.Sound(buffer=wave.astype(np.int16).tobytes())


class Sounds:
    """The sound device is opened only when there is something to play."""

    def __init__(self, settings: DisplaySettings) -> None:
        self._tone: pygame.mixer.Sound | None = None
        if settings.cue_tone_hz:
            try:
                _open_mixer()
            except pygame.error as error:
                raise BciError(
                    f"display.cue_tone_hz is set, but there is no sound ({error})."
                ) from error
            self._tone = _tone(settings.cue_tone_hz, _CUE_S)

    def cue(self) -> None:
        """At a trial's cue."""
        if self._tone:
            self._tone.play()

    def end_of_rest(self) -> str:
        """Play the tone to its end, or give a notice that it cannot be played."""
        try:
            _open_mixer()
        except pygame.error as error:
            return f"The rest is over, with NO tone ({error}). Tell the participant."
        _tone(_END_HZ, _END_S).play()
        pygame.time.wait(round(1000 * _END_S))
        return ""
