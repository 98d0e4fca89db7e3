import random

import sage.all  # noqa: F401

import pytest


@pytest.fixture(params=range(8))
def rng(request):
    """Eight seeded generators: a test that takes this runs once with each."""
    return random.Random(request.param)
