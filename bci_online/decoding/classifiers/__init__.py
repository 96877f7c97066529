"""The built-in classifiers, which turn the features of a window of EEG into a score per class.

Each module defines a subclass of ``Classifier`` called ``Spec``, and a recipe chooses it by giving
the module's name as a ``kind``. ``mdm``, ``fgmdm`` and ``csp`` work on recentered matrices. The
others work on their tangent vectors.
"""
