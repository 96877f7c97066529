"""Plays the sounds that accompany the cues, and the tone that ends a resting baseline."""

import numpy as np
import pygame

from bci_online.config.display import DisplaySettings
from bci_online.errors import BciError, InputError
from bci_online.notices.notice import Notice
from bci_online.notices.windows import end_of_rest_tone_failed

_AUDIO_HZ = 44_100
_RAMP_S = 0.005
"""A tone fades in and out over this time, so that it does not click."""
_CUE_TONE_S = 0.1
_END_TONE_S = 0.5
_END_TONE_HZ = 660.0


def _open_mixer() -> None:
    """Open the sound device for exactly the 16-bit stereo samples that ``_tone`` makes."""
    pygame.mixer.init(_AUDIO_HZ, -16, 2, buffer=256, allowedchanges=0)


def _tone(frequency_hz: float, length_s: float) -> pygame.mixer.Sound:
    time_s = np.arange(round(length_s * _AUDIO_HZ)) / _AUDIO_HZ
    ramp = np.minimum(1, np.minimum(time_s, length_s - time_s) / _RAMP_S)
    wave = 12_000 * ramp * np.sin(2 * np.pi * frequency_hz * time_s)
    both_ears = np.column_stack((wave, wave))
    return pygame.mixer.Sound(buffer=both_ears.astype(np.int16).tobytes())


class Sounds:
    """The sounds of a visit. The sound device is opened only if there is something to play.

    Parameters
    ----------
    settings : DisplaySettings
        ``sounds`` has a sound file per class, and ``cue_tone_hz`` a tone for the other classes.

    Raises
    ------
    BciError
        If either is set, but there is no sound device or a file cannot be played.
    """

    def __init__(self, settings: DisplaySettings) -> None:
        self._tone: pygame.mixer.Sound | None = None
        self._class_sounds: dict[str, pygame.mixer.Sound] = {}
        if settings.cue_tone_hz or settings.sounds:
            try:
                _open_mixer()
            except pygame.error as error:
                setting = "sounds" if settings.sounds else "cue_tone_hz"
                raise BciError(
                    f"display.{setting} is set, but there is no sound ({error})."
                ) from error
        if settings.cue_tone_hz:
            self._tone = _tone(settings.cue_tone_hz, _CUE_TONE_S)
        for name, path in settings.sounds.items():
            try:
                self._class_sounds[name] = pygame.mixer.Sound(file=path)
            except (pygame.error, OSError) as error:
                raise InputError(f"display.sounds: {path} cannot be played ({error}).") from error

    def cue(self, name: str) -> None:
        """Start playing the cue sound of the class called ``name``, if it has one."""
        sound = self._class_sounds.get(name, self._tone)
        if sound is not None:
            sound.play()

    def end_of_rest(self) -> Notice | None:
        """Play the tone that ends a resting baseline, and wait until it is over.

        Returns
        -------
        Notice or None
            A notice for the operator if there is no sound device.
        """
        try:
            _open_mixer()
        except pygame.error as error:
            return end_of_rest_tone_failed(str(error))
        _tone(_END_TONE_HZ, _END_TONE_S).play()
        pygame.time.wait(round(1000 * _END_TONE_S))
        return None
