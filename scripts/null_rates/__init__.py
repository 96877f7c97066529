"""Measures how often each statistical test finds an effect in simulated data that has none.

``decoders`` covers the tests of ``train`` and ``evaluate``, ``reports`` those of ``report``, and
``analyses`` those of ``analyze``. The test suite runs the same simulations with fewer repeats.
"""
