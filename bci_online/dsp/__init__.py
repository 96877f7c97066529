"""Signal processing and Riemannian geometry on plain NumPy arrays.

Signals are ``(n_times, n_channels)``, in microvolts. A packet is 1/16 s of signal, the unit in
which the decoder works. A kernel is a function that numba compiles to machine code; its array
arguments must be C-contiguous, with floats as float64.

- Streaming: ``packets``, ``filters``, ``filter_cache``, and the test for bad signal in ``gate``.
- Features: ``dcca``, ``bands``, ``covariance``, ``connectivity``, ``fractal`` and ``spectra``.
- Classification: ``spd`` and ``means`` for the geometry of covariance matrices, ``probability``.
- Speed: ``kernel`` and ``compilation`` build and cache the kernels, ``precompile`` does so ahead of
  a run, and ``vectorised`` holds the hand-written linear algebra.
"""
