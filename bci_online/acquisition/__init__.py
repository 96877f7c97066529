"""Live sources of EEG, and the checks of their timing and signal quality.

``source`` defines the interface that every source of samples has, including recordings and the
simulator. ``lsl`` (Lab Streaming Layer) and ``brainflow`` implement it for real amplifiers, and
``amplifier`` is the base class for plug-ins. ``live_source`` compares what a device declares with
what it sends. ``arrival_rate``, ``timing`` and ``quality`` measure the sampling rate, find lost and
late samples, and judge each channel. ``other_streams`` records additional LSL streams, such as EMG.
"""
