"""How far guessing can get, and how sure an accuracy is. The unit is always the trial."""

import scipy

CHANCE_P = 0.001
CV_DISPERSION = 1.7
"""Cross-validated counts of right trials vary more than independent ones.

Each pair of trials takes part twice, once as teacher and once as test. For a linear decoder of
noise, that multiplies the variance by up to 1 + 2/π.
"""


def chance_level(n_trials: int, guess: float, p: float = CHANCE_P) -> float:
    """The accuracy that guessing exceeds with probability ``p`` (Combrisson and Jerbi 2015).

    ``guess`` is the chance of one right guess: 1 / n_classes when the classes are balanced.
    """
    if not n_trials:
        return 1.0
    exceeding = scipy.special.bdtrc(range(n_trials + 1), n_trials, guess)
    return int((exceeding <= p * (1 + 1e-12)).argmax()) / n_trials


def _beta_shape(n_right: int, n_trials: int, dispersion: float) -> tuple[float, float]:
    return n_right / dispersion, (n_trials - n_right) / dispersion


def guessing_p(n_right: int, n_trials: int, guess: float, dispersion: float = 1.0) -> float:
    """The probability that guessing gets at least so many right. With no dispersion, binomial."""
    right, wrong = _beta_shape(n_right, n_trials, dispersion)
    return float(scipy.special.betainc(right, wrong + 1, guess)) if n_right else 1.0


def interval(n_right: int, n_trials: int, dispersion: float = 1.0) -> tuple[float, float]:
    """The exact (Clopper–Pearson) 95 % interval of an accuracy."""
    right, wrong = _beta_shape(n_right, n_trials, dispersion)
    low = scipy.special.betaincinv(right, wrong + 1, 0.025) if right else 0.0
    return float(low), float(scipy.special.betaincinv(right + 1, wrong, 0.975) if wrong else 1.0)
