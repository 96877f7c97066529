"""The built-in spatial stages, which clean or select channels before any feature is computed.

Each module defines a subclass of ``Spatial`` called ``Spec``, and a recipe chooses it by giving the
module's name as a ``kind``. A stage learns one matrix from the training trials, and that matrix is
then applied to every sample.
"""
