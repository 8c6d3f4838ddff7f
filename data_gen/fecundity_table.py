"""A table of egg counts, with a row for each female."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from data_gen.columns import GRAMS, MILLIMETRES, amounts, find_column, measurements, missing_column
from data_gen.tables import MISSING, Table, read_table
from operating_models.biology import Array
from operating_models.settings import InputError, suggest

# The longer names are those of Barneche et al.'s (2018) compilation.
EGGS = ("eggs", "fecundity", "fecundity_nofeggs_per_female")
LENGTH = ("length", "total_length", "fork_length", "female_size", "size")
WEIGHT = ("weight", "mass", "total_weight", "body_weight", "female_mass")
EGG_UNITS = {"": 1, "eggs": 1, "n": 1, "count": 1, "number": 1, "thousands": 1e3, "1000s": 1e3, "millions": 1e6}


@dataclass(frozen=True, eq=False)
class FecundityTable:
    """Arrays are [fish]. An unknown number is NaN, and an unknown stage is empty."""

    species: Array
    eggs: Array
    length: Array  # mm
    weight: Array  # g
    stage: Array  # the gonads' stage, or any other grouping that shifts the intercept
    source: str = "the table"

    def select(self, rows: Array) -> "FecundityTable":
        """Some of the fish."""
        columns = (self.species, self.eggs, self.length, self.weight, self.stage)
        species, eggs, length, weight, stage = (column[rows] for column in columns)
        return FecundityTable(species, eggs, length, weight, stage, self.source)


def read_fecundity_table(
    path: str | Path, *, length_unit: str = "mm", weight_unit: str = "g", stage_column: str | None = None
) -> FecundityTable:
    """Read a CSV file of eggs with length, weight or both. The units apply unless a header gives its own."""
    # Naming a column here would drop the unit from its header, so the header is found by trying each name of eggs.
    table = read_table(path, [], ["species", "stage"])
    if find_column(table, EGGS, list(EGG_UNITS)) is None:
        table = read_table(path, [], [*EGGS, *LENGTH, *WEIGHT])
    if (eggs := find_column(table, EGGS, list(EGG_UNITS))) is None:
        raise missing_column(table, "egg counts, one for each female,", EGGS[:2])
    if not len(table):
        raise InputError(f"{table.path}: there are no rows under the header")
    length = measurements(table, LENGTH, MILLIMETRES, length_unit, zero=False)
    weight = measurements(table, WEIGHT, GRAMS, weight_unit, zero=False)
    if length is None and weight is None:
        raise missing_column(table, "sizes", ("length", "weight"))
    if eggs[1] not in EGG_UNITS:
        raise InputError(f"{table.path}: the column '{eggs[0]}' has an unknown unit; use eggs, thousands or millions")
    unknown = np.full(len(table), np.nan)
    return FecundityTable(
        _species(table),
        amounts(table, eggs[0], zero=False) * EGG_UNITS[eggs[1]],
        unknown if length is None else length,
        unknown if weight is None else weight,
        _stages(table, stage_column),
        str(table.path),
    )


def _species(table: Table) -> Array:
    if "species" not in table.columns:
        return np.full(len(table), "all")
    names = [" ".join(name.split()) for name in table.text("species")]
    for row, name in enumerate(names):
        if name.lower() in MISSING:
            raise table.error(row, "species is missing")
    return np.array(names)


def _stages(table: Table, name: str | None) -> Array:
    found = find_column(table, ["".join(name.lower().replace(".", " ").replace("-", " ").split()) if name else "stage"])
    if found is None and name:
        raise InputError(f"{table.path}: no column '{name}'; {suggest(name, table.columns)}")
    stages = [""] * len(table) if found is None else table.text(found[0])
    return np.array(["" if stage.lower() in MISSING else stage for stage in stages])
