"""The settings: what can be set, and how it is read from YAML files and the command line.

``schema.py`` holds ``Config``, the root of all settings, and the sections on trials, feedback and
faults. The other sections are in ``rig.py``, ``sources.py``, ``display.py``, ``triggers.py`` and
``study.py``. Each field's docstring gives its meaning and its unit.

``loading.py`` builds a ``Config`` from a preset or a file, which ``yaml_file.py`` parses.
``base.py`` and ``kinds.py`` also serve decoder recipes and visit protocols, which are written and
validated in the same way.
"""
