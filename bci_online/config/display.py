"""Settings of the windows."""

from typing import Annotated

from pydantic import Field

from bci_online.config.base import Settings


class DisplaySettings(Settings):
    """Where and how large the participant's window is."""

    fullscreen: bool = False
    monitor: Annotated[int, Field(ge=0)] = 0
    width: Annotated[int, Field(ge=320, le=8192)] = 1024
    height: Annotated[int, Field(ge=240, le=8192)] = 640
