"""Fixtures that the whole suite shares."""

import os

import pytest
from hypothesis import settings

from tests.support import SHARED, require

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of recordings and speech that sits beside the checkout."""
    require((SHARED / "recordings").is_dir(), "../shared with its recordings")
    return SHARED
