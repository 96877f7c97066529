"""What the participant hears."""

import numpy as np
import pygame

from bci_online.config.display import DisplaySettings
from bci_online.errors import BciError, InputError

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
        self._own: dict[str, pygame.mixer.Sound] = {}
        if settings.cue_tone_hz or settings.sounds:
            try:
                _open_mixer()
            except pygame.error as error:
                setting = "sounds" if settings.sounds else "cue_tone_hz"
                raise BciError(
                    f"display.{setting} is set, but there is no sound ({error})."
                ) from error
        if settings.cue_tone_hz:
            self._tone = _tone(settings.cue_tone_hz, _CUE_S)
        for name, path in settings.sounds.items():
            try:
                self._own[name] = pygame.mixer.Sound(file=path)
            except (pygame.error, OSError) as error:
                raise InputError(f"display.sounds: {path} cannot be played ({error}).") from error

    def cue(self, name: str) -> None:
        """At the cue of this class."""
        if sound := self._own.get(name, self._tone):
            sound.play()

    def end_of_rest(self) -> str:
        """Play the tone to its end, or give a notice that it cannot be played."""
        try:
            _open_mixer()
        except pygame.error as error:
            return f"The rest is over, with NO tone ({error}). Tell the participant."
        _tone(_END_HZ, _END_S).play()
        pygame.time.wait(round(1000 * _END_S))
        return ""
