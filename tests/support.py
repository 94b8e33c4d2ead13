"""Small builders and checks that many tests use."""

import os

import pytest


def unavailable(reason):
    """Skip on a developer's machine; fail in CI, where everything must be present."""
    if os.environ.get("NATECH_REQUIRE_ALL"):
        pytest.fail(reason)
    pytest.skip(reason)
