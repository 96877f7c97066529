"""Exports recorded runs as a BIDS-EEG dataset.

``export`` writes the EEG through mne-bids. ``events`` lists a run's events, ``other_streams``
handles the LSL streams that were recorded beside the EEG, and ``tables`` writes the participants'
table.
"""

from bci_online.storage.bids.export import export_bids

__all__ = ["export_bids"]
