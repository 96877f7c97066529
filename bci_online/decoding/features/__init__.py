"""The built-in features, which are what a decoder estimates from each window of filtered EEG.

Each module defines a subclass of ``Feature`` called ``Spec``, and a recipe chooses it by giving the
module's name as a ``kind``. ``dcca``, ``covariance`` and ``connectivity`` give symmetric positive
definite matrices. ``dfa``, ``multifractal`` and ``lateralisation`` give vectors.
"""
