"""Read a stock's data, in whichever format they come."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from data_gen.folder_reader import read_folder
from data_gen.observations import Observations


def read(path: str | Path, overrides: Mapping[str, Any] | None = None) -> Observations:
    """The data in a data folder."""
    return read_folder(Path(path), overrides or {})
