"""Sends a run's markers, commands, probabilities and state to other programs and devices.

``outlets`` publishes them on Lab Streaming Layer, ``triggers`` sends them over a serial port or
UDP, and ``fan_out`` holds all the receivers of a visit.
"""
