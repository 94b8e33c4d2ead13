import os
from pathlib import Path

import pytest

SHARED = Path(os.environ.get("NATECH_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The folder of real files. They belong to others and are not in the repository."""
    if not SHARED.is_dir():
        from support import unavailable

        unavailable("the real test data is absent; set NATECH_TEST_DATA to its folder")
    return SHARED
