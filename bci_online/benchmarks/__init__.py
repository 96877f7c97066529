"""Times this package beside the stock libraries doing the same work, for the command ``bench``.

``step`` times one step of online decoding, ``fucone`` a step of the connectivity decoder,
``training`` the fit of a decoder, ``fractal`` the fluctuation analyses, and ``latency`` the delay
from sample to decision over LSL. ``suites`` lists them by name. ``stock`` and ``baseline_loop``
are the baselines, written with other libraries, and ``timing`` is the stopwatch.
"""
