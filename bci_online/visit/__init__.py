"""A participant's visit: its protocol, its blocks, its log, and the state derived from the log.

A *visit* is all that happens while a participant wears the cap once. Its *protocol* is a list of
*blocks*, such as the signal check, calibration, training and feedback. Everything that happens is
appended to the visit's *log*, and the *state* is a pure function of that log. The next step belongs
to the first block that is not done in that state, so resuming after a crash is no special case.

The modules are listed from the top down, and imports only ever point downwards.

- ``visit``, ``resuming``: open or resume a visit, and go through its blocks.
- ``protocol``, ``blocks``: the list of blocks, and one module for each kind of block.
- ``block``, ``recording_blocks``: what a block must provide, and bases for those that record.
- ``carry_over``, ``training_data``: what runs and trainings take over from earlier ones.
- ``context``: all that a block may use.
- ``pages``, ``run_recorder``, ``choices``, ``decoders``, ``slow_jobs``: the parts of the context.
- ``runner``, ``display``, ``headless``, ``operator_state``: one run, and what shows it.
- ``logbook``, ``log_recovery``, ``state``, ``log``: the log, and what follows from it.

``conditions``, ``decoder_owner``, ``sham``, ``stand_in`` and ``uncalibrated`` hold plain functions
for these. ``continuity`` compares a visit with the participant's last one.
"""
