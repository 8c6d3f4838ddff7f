"""Results files: NetCDF-4 that any NetCDF reader opens."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

from operating_models.settings import InputError

if TYPE_CHECKING:  # workers import this module, and never need xarray
    import xarray as xr

FORMAT_VERSION = 1


def package_version() -> str:
    """The installed version of this package."""
    try:
        return metadata.version("fishery-mse")
    except metadata.PackageNotFoundError:  # run from a checkout
        return "unknown"


def stamp(dataset: "xr.Dataset", kind: str, title: str, **attributes: Any) -> "xr.Dataset":
    """Add the global attributes that every results file has. `kind` says what the file holds."""
    return dataset.assign_attrs(
        Conventions="CF-1.11",
        title=title,
        source=f"fishery-mse {package_version()}",
        kind=kind,
        format_version=FORMAT_VERSION,
        package_version=package_version(),
        **attributes,
    )


def check_writable(path: str | Path) -> None:
    """Refuse a destination that could not be written, before the work that would fill it."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: is a folder; give a file name")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: the folder {path.parent} cannot be written to")


def write(dataset: "xr.Dataset", path: str | Path) -> None:
    """Save `dataset`, compressed. The file appears whole or not at all."""
    check_writable(path)
    path = Path(path)
    encoding: dict[Any, dict[str, Any]] = {}
    for name, variable in dataset.variables.items():
        if name in dataset.coords:
            encoding[name] = {"_FillValue": None}
        elif variable.ndim and variable.size and variable.dtype.kind in "biuf":
            encoding[name] = {"zlib": True, "complevel": 1, "shuffle": True}
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        try:
            dataset.to_netcdf(partial, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:  # how the NetCDF library reports a full disk
            raise OSError(f"{path}: could not be written ({error}); is the disk full?") from error
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def load(path: str | Path) -> "xr.Dataset":
    """Read a results file into memory."""
    with _opened(path) as dataset:
        return dataset.load()


def attributes(path: str | Path) -> dict[Any, Any]:
    """The global attributes of a results file."""
    with _opened(path) as dataset:
        return dict(dataset.attrs)


@contextmanager
def _opened(path: str | Path) -> Iterator["xr.Dataset"]:
    import xarray as xr

    if not Path(path).is_file():
        raise InputError(f"{path}: no such file")
    try:
        with xr.open_dataset(path, engine="netcdf4", decode_times=False, decode_timedelta=False) as dataset:
            if "format_version" not in dataset.attrs or "kind" not in dataset.attrs:
                raise InputError(f"{path}: is not a results file of fishery-mse (it has no format_version or kind)")
            if (version := dataset.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{path}: has format version {version}; upgrade fishery-mse to read it")
            yield dataset
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: is not a readable NetCDF file ({error})") from None
