"""Lets a test run on the compiled kernels and on their fallbacks in NumPy and LAPACK."""

import pytest

from tests.helpers import kernels_replaced_by_fallbacks


@pytest.fixture(scope="module", params=["compiled", "fallback"])
def both_implementations(request):
    if request.param == "compiled":
        yield
    else:
        with kernels_replaced_by_fallbacks(request.module):
            yield
