"""The benchmarks compare like with like. How fast either side is, is not tested."""

import pytest

from bci_online.benchmarks.fractal import bench_fractal
from bci_online.benchmarks.fucone import bench_fucone
from bci_online.benchmarks.latency import bench_latency
from bci_online.benchmarks.training import bench_training


@pytest.mark.parametrize(
    ("bench", "size"), [(bench_fractal, 3), (bench_fucone, 20), (bench_training, 2)]
)
@pytest.mark.slow
def test_both_sides_compute_the_same(bench, size):
    assert max(row["max_difference"] for row in bench(size)) < 1e-9


@pytest.mark.usefixtures("many_ports")
@pytest.mark.slow
def test_every_loop_answers_over_lsl():
    rows = bench_latency(8)
    assert [row["what"] for row in rows] == ["LSL to LSL, median"] * 3 + ["LSL to LSL, p99"] * 3
