"""Simulate the data folder beside this file: a cod-like stock, fished hard and then less, with one survey.

Usage: python simulate.py FOLDER
"""

import sys
from dataclasses import replace

import data_gen
import mse

FIRST_YEAR, LAST_YEAR = 1995, 2024
STUDY = {
    "stock": {
        "first_age": 1,
        "last_age": 10,
        "r0": 10_000,
        "steepness": 0.75,
        "natural_mortality": 0.2,
        "growth": {"asymptotic_length": 97, "rate": 0.22},
        "maturity": {"a50": 3.5, "a95": 5},
    },
    "recruitment": {"sigma": 0.5, "autocorrelation": 0.3},
    "fishing": {"harvest": "baranov"},
    "fleets": {
        "trawl": {"selectivity": {"a50": 3, "a95": 5}},
        "survey": {"kind": "survey", "unit": "numbers", "catchability": 0.01, "selectivity": {"a50": 1.5, "a95": 3}},
    },
    "history": {"first_year": 1960, "effort": [[1960, 0.1], [1990, 0.2], [2005, 0.4], [2018, 0.22]]},
    "sampling": {
        "first_year": FIRST_YEAR,
        "fleets": {"trawl": {"aged_fish": 100}, "survey": {"index_sigma": 0.2, "aged_fish": 60, "first_year": 2000}},
    },
}


def simulate() -> data_gen.Observations:
    """The data, rounded as real ones would be."""
    data = mse.start(STUDY, seed=1, year=LAST_YEAR + 1).observe()
    rounded = {name: table.round(2) for name, table in vars(data.biology).items() if table is not None}
    return replace(data, biology=replace(data.biology, **rounded), catch=data.catch.round(), index=data.index.round(1))


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    data_gen.write(simulate(), sys.argv[1], overwrite=True)
