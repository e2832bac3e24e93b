"""Hundreds of awkward diagrams against a plain simulator, each in two orders of its blocks."""

from tests.blocks.execution.awkward import compare_with_reference
from tests.blocks.execution.test_order import assert_same_linear_model

if __name__ == "__main__":
    for kind, linear, ticks, count in [("stepped", False, 60, 500), ("linear", True, 400, 300)]:
        worst = max(compare_with_reference(seed, linear, ticks) for seed in range(count))
        print(
            f"{count} {kind} diagrams: equal in both orders; largest error {worst:.1e} of the peak"
        )
        assert worst < 1e-10
    for seed in range(100):
        assert_same_linear_model(seed, 1)
    print("100 linear models are the same in both orders, but for the order of their states")
