"""Exports recorded runs as a BIDS-EEG dataset.

``export`` writes the EEG through mne-bids, and ``dataset`` moves each run into the dataset.
``events`` lists a run's events. ``other_streams`` reads the LSL streams that were recorded beside
the EEG, ``physio`` writes the continuous ones, and ``timeline`` aligns them all with the EEG.
``participants`` fills in the participants' table, which ``tables`` reads and writes.
"""

from bci_online.storage.bids.export import export_bids

__all__ = ["export_bids"]
