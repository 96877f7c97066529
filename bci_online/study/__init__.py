"""A study: its plan, its log, and the condition that follows from the two for each visit.

``plan`` reads ``study.yaml``, ``log`` holds all that has happened, and ``state`` adds the log up.
``allocation`` and ``condition`` are functions of that state, and ``admission`` puts them together
for ``session``. ``folder`` reads and changes a study on the disk.
"""
