"""Shared by the tests and by the examples in docstrings."""

import os

import matplotlib
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

if "PYTEST_XDIST_WORKER" in os.environ:  # The workers fill the cores already.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    threadpool_limits(1)

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _close_figures() -> object:
    yield None
    import matplotlib.pyplot as plt

    plt.close("all")
