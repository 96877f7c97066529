"""Everything that is read from or written to disk: recordings, study folders and BIDS exports.

- Reading: ``reading`` opens a file of any format as a ``recording.Recording``. ``run_file`` and
  ``fast_run_reader`` read this program's own runs. ``readers`` parses other programs' formats, and
  ``reconcile_file`` checks what they declare. ``trigger_codes`` and ``events`` extract and
  interpret events, and ``summary`` describes a recording.
- Writing: ``recorder`` stores a run, ``arrays`` the content of decoder files, and ``files``
  replaces any file safely. ``upgrade`` converts old runs, and ``bids`` exports them.
- The XDF container: ``xdf_writer``, ``xdf_chunks`` and ``xdf_streams``.
- A study's folders: ``visits`` and ``participants``.
- ``brainflow_boards`` says what the rows of each BrainFlow board hold.
"""
