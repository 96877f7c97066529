"""A study: its plan, its log, and the condition that follows from the two for each visit.

``plan`` reads ``study.yaml``, ``log`` holds all that has happened, and ``state`` adds the log up.
``allocation`` and ``condition`` are pure functions of that state. ``folder`` reads and changes a
study on the disk. A folder without a plan needs none of this.
"""
