"""Linear algebra for small symmetric matrices, written by hand for vector instructions.

At the sizes of EEG, LAPACK spends most of its time outside its inner loops, and these compiled
functions are several times quicker. ``lapack.py`` gives the same results in plain NumPy and LAPACK.
It is the place to see what each function computes, and it runs if they cannot be compiled.

Outside ``dsp``, only the four functions exported here are used.
"""

from bci_online.dsp.vectorised.matrix_functions import inverse_root, logarithm
from bci_online.dsp.vectorised.products import congruence, transposed_product

__all__ = ["congruence", "inverse_root", "logarithm", "transposed_product"]
