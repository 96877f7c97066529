"""Keeps the results of SciPy's filter design in the user's cache folder.

Importing ``scipy.signal`` takes longer than filtering a whole visit's recordings, and a rig needs
the same few filters every time. The numbers are stored exactly, so no result depends on the cache.
"""

import platform

import numpy as np
import scipy

from bci_online.dsp.compilation.cache_folder import CACHE


def cached_design(function: str, *arguments: object, **options: object) -> np.ndarray:
    """Call a function of ``scipy.signal``, unless its result is in the cache.

    Parameters
    ----------
    function : str
        The function's name, such as "butter".
    *arguments, **options
        Its arguments. They must be numbers, text, or lists or tuples of those, since their
        ``repr`` identifies the result.

    Returns
    -------
    ndarray, shape (n_values,)
        All the numbers of the result in one read-only row.
    """
    # The last bits can differ between computers that share a home folder.
    key = repr((function, arguments, options, platform.node()))
    values = CACHE.read(function, key)
    if values is None:
        result = getattr(scipy.signal, function)(*arguments, **options)
        values = np.array(result, float).tobytes()
        CACHE.write(function, key, values)
    return np.frombuffer(values)
