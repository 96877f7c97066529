"""How far guessing can get, and how sure an accuracy is. The unit is always the trial."""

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
    from scipy.stats import binom

    return float(binom.ppf(1 - p, n_trials, guess) / n_trials) if n_trials else 1.0


def _beta_shape(n_right: int, n_trials: int, dispersion: float) -> tuple[float, float]:
    return n_right / dispersion, (n_trials - n_right) / dispersion


def guessing_p(n_right: int, n_trials: int, guess: float, dispersion: float = 1.0) -> float:
    """The probability that guessing gets at least so many right. With no dispersion, binomial."""
    from scipy.stats import beta

    right, wrong = _beta_shape(n_right, n_trials, dispersion)
    return float(beta.cdf(guess, right, wrong + 1)) if n_right else 1.0


def interval(n_right: int, n_trials: int, dispersion: float = 1.0) -> tuple[float, float]:
    """The exact (Clopper–Pearson) 95 % interval of an accuracy."""
    from scipy.stats import beta

    right, wrong = _beta_shape(n_right, n_trials, dispersion)
    low = beta.ppf(0.025, right, wrong + 1) if right else 0.0
    return float(low), float(beta.ppf(0.975, right + 1, wrong) if wrong else 1.0)
