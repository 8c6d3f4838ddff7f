"""The contract between an assessor and whatever uses it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np

from data_gen import Observations
from operating_models.biology import Array
from operating_models.per_recruit import PerRecruit


@dataclass(frozen=True, eq=False)
class Estimate:
    """What an assessor believes. Only `years` and `ssb` are required; lists and ranges become arrays.

    `years` run through the assessment year, the one after the last data year.
    """

    years: Any  # [year]
    ssb: Any  # [year]
    converged: bool = True
    message: str = ""  # why it did not converge, or what else the user should know
    ssb_sd: Any = None  # [year]
    objective: float | None = None
    max_gradient: float | None = None

    # The stock, for control rules and to set beside the truth.
    unfished_ssb: float | None = None
    r0: float | None = None
    steepness: float | None = None
    per_recruit: PerRecruit | None = None  # recent schedules, with the fisheries combined
    numbers: Any = None  # [area, age] at the start of the assessment year
    recruits: Any = None  # [year]
    recruits_sd: Any = None  # [year]
    fishing_rate: Any = None  # [year] harvest rate or F at the age where it is highest; NaN in the assessment year
    ssb_by_area: Any = None  # [year, area]
    recruit_shares: Any = None  # [area]
    movement: Any = None  # [age, from area, to area]
    selectivity: Any = None  # [fleet, age] in the last data year, peaking at 1

    # The fit, for diagnostics. Areas are the data's, or one for the pooled data.
    fitted_index: Any = None  # [data year, area, fleet]
    fitted_composition: Any = None  # [data year, area, fleet, age] proportions
    effective_sample_size: Any = None  # [data year, area, fleet] after any reweighting
    terms: Mapping[str, float] = field(default_factory=dict)  # of the objective
    parameters: Mapping[str, float] = field(default_factory=dict)
    covariance: Any = None  # [parameter, parameter]

    def __post_init__(self) -> None:
        values = vars(self)
        for name in _ARRAYS:
            if values[name] is not None and type(values[name]) is not np.ndarray:
                values[name] = np.asarray(values[name], None if name == "years" else float)

    @property
    def depletion(self) -> Array:
        """[year] SSB over its unfished level."""
        return self.ssb / (np.nan if self.unfished_ssb is None else self.unfished_ssb)


_ARRAYS = [f.name for f in fields(Estimate) if f.type is Any]


class Assessor(Protocol):
    """Any object with this method is an assessor.

    It may also have `refit(data, previous)`, which a closed loop calls with the last converged estimate.
    """

    def fit(self, data: Observations) -> Estimate: ...


def fault(estimate: Any, data: Observations) -> str | None:
    """What makes `estimate` unusable as an answer for `data`, and how to mend it; None if nothing does."""
    if not isinstance(estimate, Estimate):
        return f"fit returned {type(estimate).__name__}; it should return an assessors.Estimate"
    years, ssb, year = estimate.years, estimate.ssb, int(data.years[-1]) + 1
    if np.ndim(years) != 1 or np.shape(ssb) != years.shape or not len(years):
        return f"years has shape {np.shape(years)} and ssb {np.shape(ssb)}; they should be lists of the same length"
    if years.dtype.kind not in "iuf" or ssb.dtype.kind not in "iuf":
        return "years and ssb should be numbers"
    if (years % 1 != 0).any() or (np.diff(years) <= 0).any():
        return "years should be whole numbers in increasing order"
    if year not in years:
        return f"years run from {years[0]} to {years[-1]}; they should include the assessment year, data.years[-1] + 1"
    if not isinstance(estimate.converged, bool | np.bool_):
        return f"converged is {type(estimate.converged).__name__}; it should be True or False"
    if estimate.converged and not (ssb.min() >= 0 and ssb.max() < np.inf):
        return "ssb holds NaN, infinite or negative values; raise, or set converged=False, when a fit fails"
    return _shape_fault(estimate, data)


def _shape_fault(estimate: Estimate, data: Observations) -> str | None:
    years, ages, fleets, seen = len(estimate.years), len(data.ages), len(data.fleets), len(data.years)
    for name in _ARRAYS[2:]:
        values = getattr(estimate, name)
        if values is None or name == "covariance":
            continue
        by_areas = [
            {
                "numbers": (areas, ages),
                "ssb_by_area": (years, areas),
                "recruit_shares": (areas,),
                "movement": (ages, areas, areas),
                "selectivity": (fleets, ages),
                "fitted_index": (seen, areas, fleets),
                "effective_sample_size": (seen, areas, fleets),
                "fitted_composition": (seen, areas, fleets, ages),
            }.get(name, (years,))
            for areas in (len(data.areas), 1)
        ]
        if values.shape not in by_areas or values.dtype.kind not in "iuf":
            return f"{name} has shape {values.shape} and type {values.dtype}; it should be {by_areas[0]} numbers"
    for name in ("objective", "max_gradient", "unfished_ssb", "r0", "steepness"):
        if not isinstance(getattr(estimate, name), int | float | np.number | None):
            return f"{name} should be one number"
    if not isinstance(estimate.per_recruit, PerRecruit | None):
        return "per_recruit should be an assessors.PerRecruit"
    return None
