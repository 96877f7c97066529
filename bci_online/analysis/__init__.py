"""Everything that is computed from finished recordings for people to read.

``reports/`` describes the visits that this program recorded, ``evaluation/`` compares decoding
methods by cross-validation, and ``neuro/`` holds the neurophysiological analyses. ``pool`` builds a
decoder that needs no calibration from a study's recordings.

The other modules are shared by those: ``cohort`` finds subjects and sessions in folders, ``trials``
cuts recordings into artifact-free trials, ``drawing`` and ``scalp`` make figures, ``page`` and
``formatting`` write HTML and CSV, and ``workers`` starts other processes safely.
"""
