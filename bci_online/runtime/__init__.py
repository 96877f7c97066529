"""One run, from samples to decisions, whether it is live or replayed.

``engine`` turns samples into decisions, and ``setup`` holds what it is configured with. ``live``
drives it from a source and records the run, with ``intake`` watching the source for faults.
``replay`` drives it from a recording, and ``verify`` compares the result with what was recorded.
``signal_check`` judges a source between runs. ``snapshot``, ``history``, ``recent_signal`` and
``playback`` provide what the windows draw.
"""
