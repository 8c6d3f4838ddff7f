"""Columns that go by several names, and whose header may give a unit."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from data_gen.tables import Table
from operating_models.biology import Array
from operating_models.settings import InputError, suggest

GRAMS = {"g": 1.0, "grams": 1.0, "kg": 1e3, "t": 1e6, "tonnes": 1e6, "lb": 453.59237, "lbs": 453.59237}
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1e3, "in": 25.4}


def find_column(table: Table, names: Sequence[str], units: Sequence[str] = ()) -> tuple[str, str] | None:
    """The column with the earliest of `names`, and its unit: what is in brackets, or one of `units` as a suffix."""
    for name in names:
        found = []
        for column in table.columns:
            bare, _, bracketed = re.sub(r"[\s_.)\]-]+", "", column).replace("[", "(").partition("(")
            suffix = bare.removeprefix(name.replace("_", ""))
            if suffix != bare and (not suffix or suffix in units):
                found.append((column, bracketed or suffix))
        if len(found) > 1:
            raise InputError(f"{table.path}: the columns '{found[0][0]}' and '{found[1][0]}' are both {name}; keep one")
        if found:
            return found[0]
    return None


def missing_column(table: Table, what: str, names: Sequence[str]) -> InputError:
    """The error for a table with none of `names`."""
    found = ", ".join(table.columns)[:200]
    return InputError(f"{table.path}: no column of {what} among {found}; name it {' or '.join(names)}")


def amounts(table: Table, column: str, *, zero: bool = True, most: float = np.inf) -> Array:
    """A column of numbers that are not negative, with NaN where blank."""
    values = table.numbers(column)
    for row in np.flatnonzero((values < 0) | (values > most) | ((values == 0) & (not zero))):
        allowed = f"from 0 to {most:g}" if most < np.inf else "0 or more" if zero else "above 0"
        raise table.error(row, f"{column} is {values[row]:g}; it must be {allowed}, or blank if unknown")
    return values


def measurements(
    table: Table, names: Sequence[str], units: Mapping[str, float], unit: str, *, zero: bool = True
) -> Array | None:
    """A column in the base of `units`, if there is one. It is read in `unit` unless its header gives another."""
    if unit not in units:
        raise InputError(f"unknown unit '{unit}'; {suggest(unit, units)}")
    if (found := find_column(table, names, list(units))) is None:
        return None
    column, stated = found
    if stated and stated not in units:
        raise InputError(f"{table.path}: the column '{column}' has an unknown unit; use one of {', '.join(units)}")
    return amounts(table, column, zero=zero) * units[stated or unit]
