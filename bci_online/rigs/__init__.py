"""Sets up a rig, which is an amplifier with its cap, without a window.

``finding`` lists the sources that are there and suggests a preset for each. ``preview`` reads one
in the background. ``draft`` holds the names that its inputs are given, one by one or from one of
the ``layouts``, and turns them into settings.
"""
