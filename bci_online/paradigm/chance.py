"""Binomial statistics of an accuracy: its significance bound, p-value and confidence interval.

All counts are of trials. The windows within a trial overlap, so they are not independent.
"""

import scipy

CHANCE_P = 0.001
"""The significance level of ``significance_bound``, as in Racz et al. (2024)."""
CV_DISPERSION = 1.7
"""The variance of a cross-validated count of correct trials, as a multiple of the binomial one.

Cross-validated trials are not independent, because each helps to train the decoder that tests the
others. For a linear decoder of noise, that multiplies the variance by up to 1 + 2/π.
"""


def significance_bound(n_trials: int, guess: float, p: float = CHANCE_P) -> float:
    """Compute the accuracy that a result must exceed to be significantly better than guessing.

    It is the binomial bound of Combrisson and Jerbi (2015): k / n for the smallest k with
    P(X > k) ≤ p, where X ~ Binomial(n, guess). For 100 trials of two classes it is 0.65.

    Parameters
    ----------
    n_trials : int
        The number of independent trials, n.
    guess : float
        The probability that one guess is correct: 1 / n_classes if the classes are balanced.
    p : float
        The one-sided significance level.

    Returns
    -------
    float
        The bound, from 0 to 1. It is 1 if there are too few trials for any significant result.
    """
    if not n_trials:
        return 1.0
    p_more_correct = scipy.special.bdtrc(range(n_trials + 1), n_trials, guess)
    # The margin lets a probability that equals p but for rounding count as equal.
    return int((p_more_correct <= p * (1 + 1e-12)).argmax()) / n_trials


def _effective_counts(n_right: int, n_trials: int, dispersion: float) -> tuple[float, float]:
    """Return how many independent trials the correct and the wrong trials are worth."""
    return n_right / dispersion, (n_trials - n_right) / dispersion


def binomial_p_value(n_right: int, n_trials: int, guess: float, dispersion: float = 1.0) -> float:
    """Compute the p-value of a one-sided binomial test of an accuracy against guessing.

    P(X ≥ k) is the regularised incomplete beta function I_guess(k, n − k + 1), which also takes
    the fractional counts that ``dispersion`` gives.

    Parameters
    ----------
    n_right : int
        The number of correct trials, k.
    n_trials : int
        The number of trials, n.
    guess : float
        The probability that one guess is correct.
    dispersion : float
        How many trials count as one independent trial. Use ``CV_DISPERSION`` for cross-validated
        trials. With 1 the test is exact.

    Returns
    -------
    float
        The probability that guessing gets at least ``n_right`` trials right.
    """
    if not n_right:
        return 1.0
    right, wrong = _effective_counts(n_right, n_trials, dispersion)
    return float(scipy.special.betainc(right, wrong + 1, guess))


def accuracy_interval(
    n_right: int, n_trials: int, dispersion: float = 1.0, alpha: float = 0.05
) -> tuple[float, float]:
    """Compute the Clopper–Pearson confidence interval of an accuracy.

    Parameters
    ----------
    n_right : int
        The number of correct trials.
    n_trials : int
        The number of trials.
    dispersion : float
        How many trials count as one independent trial. Use ``CV_DISPERSION`` for cross-validated
        trials. With 1 the interval is exact.
    alpha : float
        How often the interval may miss the true accuracy. The default gives a 95 % interval.

    Returns
    -------
    low, high : float
        The limits, from 0 to 1.
    """
    right, wrong = _effective_counts(n_right, n_trials, dispersion)
    low = scipy.special.betaincinv(right, wrong + 1, alpha / 2) if right else 0.0
    high = scipy.special.betaincinv(right + 1, wrong, 1 - alpha / 2) if wrong else 1.0
    return float(low), float(high)
