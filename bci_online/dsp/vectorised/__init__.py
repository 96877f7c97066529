"""Linear algebra written by hand in vector lanes. Outside ``dsp`` only these functions are used."""

from bci_online.dsp.vectorised.matrix_functions import inverse_root, logarithm
from bci_online.dsp.vectorised.products import congruence, cross

__all__ = ["congruence", "cross", "inverse_root", "logarithm"]
