"""Readers for the formats that other programs write.

Each reader returns ``contents.Contents``: the samples, and the metadata just as the file declares
it. Whether that is true is checked afterwards, in the same way for every format.

- ``xdf`` and ``xdf_markers`` read LabRecorder's files, and ``bci2000`` those of BCI2000.
- ``through_mne`` reads what MNE can, helped by ``edf`` and ``gdf``.
- ``text`` reads recordings that are text tables, helped by ``openvibe`` and ``brainflow_table``.
  ``table`` parses any delimited text, and ``table_cells`` the numbers in it.
- ``sidecars`` reads the BIDS files beside a recording.
- ``marker_fields`` chooses the labels among the parts of a marker.
"""
