"""A simulated participant, and stand-ins for an amplifier, so that all runs without hardware.

``person`` generates EEG that responds to cues, and ``runs`` makes whole recordings of it in
memory. ``sources`` feeds that EEG, or a recording, to a run in the same process. ``publishing``
sends either over Lab Streaming Layer (LSL) instead.
"""
