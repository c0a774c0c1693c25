import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data, which has no licence to ship with the project."""
    folder = os.environ.get("PELVE_TEST_DATA")
    if not folder:
        pytest.skip("set PELVE_TEST_DATA to the folder of real data")
    return Path(folder).resolve()
