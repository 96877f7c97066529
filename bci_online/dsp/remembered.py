"""Keeps what SciPy's filter design gave, beside the compiled kernels.

Importing ``scipy.signal`` takes longer than filtering a whole visit, and a rig needs the same few
filters every time. The numbers are stored exactly, so no result depends on the store.
"""

import contextlib
import hashlib
import platform
from pathlib import Path

import numpy as np
import scipy

FOLDER = Path(__file__).with_name("__pycache__") / "filters"
_SEAL_BYTES = 32


def remembered(function: str, *arguments: object, **options: object) -> np.ndarray:
    """The flat result of that function of ``scipy.signal``, for plain numbers, lists and text.

    A file that is damaged, half written or cannot be written only costs time.
    """
    setting = scipy.__version__, np.__version__, platform.node()
    key = repr((function, arguments, options, setting)).encode()
    path = FOLDER / hashlib.sha256(key).hexdigest()[:32]
    with contextlib.suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(key + (values := stored[_SEAL_BYTES:])).digest() == stored[:_SEAL_BYTES]:
            return np.frombuffer(values)
    values = np.array(getattr(scipy.signal, function)(*arguments, **options), float).tobytes()
    with contextlib.suppress(OSError):
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_bytes(hashlib.sha256(key + values).digest() + values)
    return np.frombuffer(values)
