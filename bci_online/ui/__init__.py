"""The participant's and the operator's window, drawn with pygame.

The windows only draw a run's latest state and report key presses. Acquisition, decoding and
recording happen in another thread, so a frozen or dragged window cannot delay them. ``windows``
opens both and runs the frame loop, ``participant_view`` and ``operator_view`` draw a frame of each,
and ``controls`` handles the keys.
"""

import os

# pygame's greeting would end up in the output of --json.
os.environ.setdefault("PYGAME_HIDE_SUPPORT_PROMPT", "1")
# The program handles Ctrl-C and SIGTERM itself.
os.environ.setdefault("SDL_NO_SIGNAL_HANDLERS", "1")
# The participant's full screen must stay up when the operator clicks on the other window.
os.environ.setdefault("SDL_VIDEO_MINIMIZE_ON_FOCUS_LOSS", "0")
