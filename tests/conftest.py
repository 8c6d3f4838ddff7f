import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def outside_data():
    """The folder of other people's data (docs/validation.md names the sources)."""
    folder = Path(os.environ.get("MSE_OUTSIDE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("needs published data sets that are not ours to ship; set MSE_OUTSIDE_DATA to their folder")
    return folder
