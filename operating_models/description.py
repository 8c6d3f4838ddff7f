"""The tables of a study that describe the truth, and how they become a calibrated operating model."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, field_validator, model_validator

from operating_models.biology import Array
from operating_models.calibration import reference_points, scale_catchability, solve_scale
from operating_models.maternal_classes import MaternalRicker, Multivariate
from operating_models.model import OperatingModel
from operating_models.offspring_size import OffspringSize
from operating_models.per_recruit import Harvest
from operating_models.recruitment import BevertonHolt
from operating_models.settings import InputError, NonNegative, Positive, Settings, suggest
from operating_models.space_description import (
    GridDescription,
    MovementDescription,
    ReserveDescription,
    SettlementDescription,
)
from operating_models.spawning_windows import SpawningWindows
from operating_models.stock_description import GearDescription, StockDescription

Year = Annotated[int, Field(ge=-5000, le=5000)]
RecruitmentDescription = BevertonHolt | SpawningWindows | OffspringSize | Multivariate | MaternalRicker
RECRUITMENT_MODELS = {kind.model_fields["model"].default: kind for kind in get_args(RecruitmentDescription)}


def choose_recruitment(table: Any) -> Any:
    """Validate against the chosen model alone, so that a message speaks of its keys."""
    if isinstance(table, RecruitmentDescription):
        return table
    if not isinstance(table, Mapping):
        raise ValueError('should be a table, such as { model = "beverton-holt", sigma = 0.5 }')
    name = str(table.get("model", "beverton-holt"))
    if name not in RECRUITMENT_MODELS:
        raise ValueError(f"unknown model '{name}'; {suggest(name, RECRUITMENT_MODELS)}")
    kind = RECRUITMENT_MODELS[name]
    for key in (key for key in table if key not in kind.model_fields):
        owners = [f'"{other}"' for other, model in RECRUITMENT_MODELS.items() if key in model.model_fields]
        advice = f"it needs model = {' or '.join(owners)}" if owners else suggest(str(key), kind.model_fields)
        raise ValueError(f"unknown key '{key}' for the {name} model; {advice}")
    return kind.model_validate(table)


class FishingDescription(Settings):
    """How the fisheries work."""

    harvest: Harvest = "pulse"
    effort_distribution: Literal["biomass", "uniform"] = "biomass"
    catchability_sigma: NonNegative = 0.0


class Target(Settings):
    """SSB in `year`, as a share of its unfished level or of its level at MSY."""

    year: Year
    depletion: Positive
    relative_to: Literal["unfished", "msy"] = "unfished"


class EffortTarget(Target):
    """A target reached by one constant effort, which holds from `from_year` on."""

    from_year: Year


class History(Settings):
    """Fishing before any management."""

    first_year: Year = 1
    initial: Literal["unfished", "msy"] = "unfished"
    first_random_year: Year | None = None  # recruitment is at its mean before this year
    effort: tuple[tuple[Year, NonNegative], ...] = ()  # [year, effort]: linear between them, level beyond them
    catchability_target: Target | None = None
    effort_target: EffortTarget | None = None

    @model_validator(mode="after")
    def _check_years(self) -> Self:
        if any(earlier[0] >= later[0] for earlier, later in pairwise(self.effort)):
            raise ValueError("effort should be [year, effort] pairs in increasing years")
        if self.catchability_target and self.catchability_target.year <= self.first_year:
            raise ValueError(f"catchability_target.year should be after first_year = {self.first_year}")
        if (target := self.effort_target) and not self.first_year <= target.from_year < target.year:
            raise ValueError(f"effort_target needs first_year = {self.first_year} <= from_year < year")
        if target and self.catchability_target and self.catchability_target.year > target.from_year:
            raise ValueError("catchability_target.year should not be after effort_target's from_year")
        return self


@dataclass(frozen=True, eq=False)
class EffortSeries:
    """Total effort by year."""

    points: tuple[tuple[int, float], ...] = ()
    level: tuple[int, float] | None = None  # (first year, effort): a constant that replaces the points

    def at(self, years: Array | int) -> Array:
        known, efforts = np.array(self.points or [(0, 0.0)]).T
        effort = np.interp(np.asarray(years), known, efforts)
        return effort if self.level is None else np.where(np.asarray(years) >= self.level[0], self.level[1], effort)


class Description(Settings):
    """A simulated stock, its fleets and its past."""

    stock: StockDescription
    recruitment: RecruitmentDescription = BevertonHolt()
    fleets: Annotated[dict[str, GearDescription], Field(min_length=1)]
    fishing: FishingDescription = FishingDescription()
    grid: GridDescription = GridDescription()
    movement: MovementDescription = MovementDescription()
    settlement: SettlementDescription = SettlementDescription()
    reserve: ReserveDescription | None = None
    history: History = History()

    _choose_recruitment = field_validator("recruitment", mode="before")(choose_recruitment)

    def model(self) -> OperatingModel:
        """The operating model as described, before calibration."""
        stock, grid = self.stock, self.grid.build()
        if all(fleet.kind != "fishery" for fleet in self.fleets.values()):
            raise InputError('fleets: at least one should have kind = "fishery"')
        model = OperatingModel(
            r0=stock.r0,
            steepness=stock.steepness,
            female_fraction=stock.female_fraction,
            spawning_time=stock.spawning_time,
            recruitment=self.recruitment,
            gears=tuple(fleet.build(name, stock.ages) for name, fleet in self.fleets.items()),
            grid=grid,
            movement=self.movement.build(grid),
            settlement=self.settlement.build(grid),
            reserve=self.reserve.build(grid) if self.reserve else None,
            first_year=self.history.first_year,
            first_random_year=self.history.first_random_year,
            **dict(self.fishing),
            **stock.schedules(),  # type: ignore[arg-type]
        )
        if not np.isfinite([model.weight, model.fecundity]).all():
            raise InputError("stock: weight or fecundity is too large to compute; check the exponents")
        if not (model.unfished_ssb > 0 and model.maturity @ model.fecundity > 0):
            raise InputError("stock: no fish is mature and has some weight and fecundity, so the stock cannot spawn")
        _ = model.recruitment_constants  # a standardisation with no solution fails here, not in the middle of a run
        return model

    def calibrated(self) -> tuple[OperatingModel, EffortSeries]:
        """The operating model and the effort that meet the history's targets."""
        return calibrate(self.model(), self.history)


def calibrate(model: OperatingModel, history: History) -> tuple[OperatingModel, EffortSeries]:
    """Set the initial state, then solve for catchability, then for the constant effort."""
    targets = [target for target in (history.catchability_target, history.effort_target) if target]
    baseline = {"unfished": 1.0}
    if history.initial == "msy" or any(target.relative_to == "msy" for target in targets):
        points = reference_points(model)
        baseline["msy"] = points.ssb_msy / points.ssb_unfished
        model = replace(model, initial_numbers=points.numbers) if history.initial == "msy" else model
    effort = EffortSeries(history.effort)
    if target := history.catchability_target:
        series = effort.at(np.arange(model.first_year, target.year + 1))
        depletion = target.depletion * baseline[target.relative_to]
        factor = solve_scale(model, 0 * series, series, depletion, "history.catchability_target.depletion")
        model = scale_catchability(model, max(factor, 1e-30))
    if target := history.effort_target:
        years = np.arange(model.first_year, target.year + 1)
        later, depletion = years >= target.from_year, target.depletion * baseline[target.relative_to]
        level = solve_scale(model, effort.at(years) * ~later, 1.0 * later, depletion, "history.effort_target.depletion")
        effort = replace(effort, level=(target.from_year, level))
    return model, effort
