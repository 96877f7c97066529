"""Print the false-alarm rate of each statistical test as a Markdown table.

    python -m scripts.null_rates [REPEATS]

Each test is made on REPEATS simulated data sets without an effect, 1000 by default.
"""

import sys

import numpy as np
from threadpoolctl import threadpool_limits

from scripts.null_rates import analyses, artifacts, decoders, learning, reports, screening


def main(n_repeats: int) -> None:
    """Print each test's nominal level beside its share of false alarms."""
    print("| Verdict | Level | False alarms |\n|---|---|---|")
    for module in (decoders, screening, artifacts, reports, analyses, learning):
        with threadpool_limits(1):
            for name, level, share in module.rates(n_repeats, np.random.default_rng(0)):
                print(f"| {name} | {level:.1%} | {share:.1%} |", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
