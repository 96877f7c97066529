"""The neurophysiological analyses behind the command ``analyze``.

``catalogue`` is the entry point: it reads the subjects, runs the analyses and writes the page.
Each analysis takes a ``study.Study`` and returns plain values, which ``pages`` then draws.

- The analyses are ``patterns`` (connectivity, scaling exponents and band power per class),
  ``lrtc`` (long-range temporal correlation), ``multifractal``, ``trends`` (over trials and days),
  ``sources`` (localisation) and ``transfer`` (of a decoder between days).
- ``measures`` and ``decodability`` compute values that several of them need.
- ``significance``, ``contrasts`` and ``trial_series`` hold the statistics, on plain arrays.
"""
