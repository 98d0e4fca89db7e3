import gc
import random

import sage.all  # noqa: F401

import numpy  # noqa: F401
import pytest
import threadpoolctl


def pytest_collection_finish():
    """Spare each collection of garbage the modules, and each small matrix a second thread that only waits."""
    gc.freeze()
    threadpoolctl.threadpool_limits(1)


@pytest.fixture(params=range(8))
def rng(request):
    """Eight seeded generators: a test that takes this runs once with each."""
    return random.Random(request.param)
