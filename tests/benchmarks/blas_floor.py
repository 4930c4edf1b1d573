"""Global kriging beside its bare triangular products in BLAS. Run: python -m tests.benchmarks.blas_floor

Kriging variances from n wells need ``L⁻¹ c`` at every target, which is n² operations. The floor is the time that BLAS
takes for those alone, on all cores, with the inverse ready, no covariance to work out, and the best width of panel.
"""

import numpy as np
from scipy.linalg import blas

from . import problems, workloads
from .contestant import best_time
from .report import print_header, print_row, print_setting

PANEL_WIDTHS = (500, 2500, 12_500)
# The machine's speed drifts, so the two sides take turns.
ROUNDS = 3


def triangular_products(wells, targets, width):
    random = np.random.default_rng(0)
    # Near the identity, so that a panel can be multiplied again and again without overflow or underflow.
    inverse = np.asfortranarray(np.eye(wells) + 1e-6 * np.tril(random.normal(size=(wells, wells))))
    panel = np.asfortranarray(random.normal(size=(wells, width)))

    def job():
        for _ in range(targets // width):
            blas.dtrmm(1.0, inverse, panel, lower=True, overwrite_b=True)

    seconds, _ = best_time(job)
    return seconds


def main():
    problem = problems.load("W2")
    workloads.krige(problems.load("W2", "warm-up"))
    print_header("kriging (s)", "products (s)", "ratio")
    for _ in range(ROUNDS):
        ours, _ = best_time(lambda: workloads.krige(problem))
        floor = min(triangular_products(len(problem.values), len(problem.nodes()), width) for width in PANEL_WIDTHS)
        print_row(f"{ours:.3f}", f"{floor:.3f}", f"{ours / floor:.2f}")
    print_setting()


if __name__ == "__main__":
    main()
