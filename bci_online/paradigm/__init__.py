"""The experimental paradigm: how trials run, how they give commands, and how they are scored.

Nothing here reads a clock, a device or a file. Time advances by one packet (62.5 ms of samples) at
a time, so a recording replays to the same trials.

``trial_logic.py`` is the state machine that all runs share. Its subclasses are in ``scheduled.py``
(cues that we give), ``sham.py`` (the same with sham feedback), ``cued.py`` (cues from a recording)
and ``uncued.py`` (rest and self-paced control). ``inputs.py``, ``state.py``, ``markers.py`` and
``task_period.py`` define the values that go in and out. ``scores.py``, ``chance.py`` and
``thresholds.py`` compute scores, their significance, and thresholds for the next run.
"""
