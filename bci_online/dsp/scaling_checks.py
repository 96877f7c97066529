"""Whether a DFA exponent may be read as long-range correlation (Wairagkar et al. 2021)."""

from collections.abc import Callable

import numpy as np
from scipy import optimize, signal

MAX_AR_ORDER = 10
Model = Callable[[np.ndarray, np.ndarray], np.ndarray]


def fractional_difference(x: np.ndarray, d: float) -> np.ndarray:
    """(1 − B)^d x. A negative ``d`` integrates, and so makes ARFIMA(0, −d, 0) of white noise."""
    k = np.arange(1, len(x))
    return signal.fftconvolve(x, np.concatenate(([1.0], np.cumprod((k - 1 - d) / k))))[: len(x)]


def _best_ar_aic(x: np.ndarray) -> float:
    """The least AIC of AR(1) to AR(10), all fitted to the same samples."""
    lagged = np.lib.stride_tricks.sliding_window_view(x - x.mean(), MAX_AR_ORDER + 1)[:, ::-1]
    explained = np.cumsum((np.linalg.qr(lagged[:, 1:])[0].T @ lagged[:, 0]) ** 2)
    residual = np.maximum(lagged[:, 0] @ lagged[:, 0] - explained, 1e-300) / len(lagged)
    return float((len(lagged) * np.log(residual) + 2 * np.arange(1, MAX_AR_ORDER + 1)).min())


def prefers_arfima(x: np.ndarray, hurst: float) -> bool:
    """Whether AIC prefers ARFIMA with d = H − ½, which costs one more parameter, to ARMA."""
    return _best_ar_aic(fractional_difference(x - x.mean(), hurst - 0.5)) + 2 < _best_ar_aic(x)


def best_scaling_model(scales: np.ndarray, log_fluctuations: np.ndarray) -> str:
    """ML-DFA (Botcharova et al. 2013): the shape that BIC prefers. A power law is "linear"."""
    x = np.log(scales / scales[0]) / np.log(scales[-1] / scales[0])
    y = 100 * (log_fluctuations - log_fluctuations.min()) / np.ptp(log_fluctuations)
    names = ("linear", "quadratic", "cubic", "quartic", "quintic")
    models: dict[str, tuple[Model, np.ndarray]] = {
        name: (np.polyval, np.polyfit(x, y, degree)) for degree, name in enumerate(names, start=1)
    }
    models["exponential"] = (lambda a, x: a[0] * np.exp(a[1] * x) + a[2], np.array([58.0, 1, -58]))
    models["logarithmic"] = (
        lambda a, x: a[0] * np.log(x + abs(a[1])) + a[2],
        np.array([144.0, 1, 0]),
    )
    models["root"] = (lambda a, x: a[0] * np.sqrt(x + abs(a[1])) + a[2], np.array([241.0, 1, -241]))

    def bic(name: str) -> float:
        model, start = models[name]

        def cost(parameters: np.ndarray) -> float:
            shape = np.abs(model(parameters, x)) + 1e-9
            return float(-y @ np.log(shape / shape.sum()))

        fit = optimize.minimize(cost, start, method="Nelder-Mead", options={"maxfev": 400})
        return float(2 * fit.fun + len(start) * np.log(len(x)))

    with np.errstate(all="ignore"):
        return min(models, key=bic)
