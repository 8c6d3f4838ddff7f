"""One combination of a study's factors: a calibrated truth, how it is sampled, and what assessors are told."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from data_gen.beliefs import Beliefs
from data_gen.sampling import Sampler, Sampling
from data_gen.text import merge
from mse.management import Management
from operating_models.calibration import ReferencePoints, reference_points
from operating_models.description import Description, EffortSeries
from operating_models.draws import Draws
from operating_models.fishing import Fishing
from operating_models.model import OperatingModel
from operating_models.recruitment import BevertonHolt, realised_steepness
from operating_models.settings import InputError, Settings
from operating_models.simulator import Simulator
from operating_models.truth import Truth


class Past(Protocol):
    """A stock, and how it is fished while no procedure manages it."""

    @property
    def model(self) -> OperatingModel:
        """The stock as it is today, with its best-known parameters."""

    def start(self, draws: Draws) -> Simulator:
        """A batch of replicates in their first year."""

    def live(self, simulator: Simulator, by_age: bool) -> Truth:
        """Take them through one year."""

    def begin_year(self, simulator: Simulator) -> None:
        """Give them the biology and selectivity of the year that they have reached."""

    def sampler(self, simulator: Simulator, sampling: Sampling) -> Sampler:
        """What collects their data."""

    def reference_points(self, model: OperatingModel) -> ReferencePoints:
        """Those of one replicate's model."""


@dataclass(frozen=True, eq=False)
class DescribedPast:
    """A stock given by its parameters, fished by a series of efforts."""

    model: OperatingModel
    effort: EffortSeries

    def start(self, draws: Draws) -> Simulator:
        return Simulator(self.model, draws)

    def live(self, simulator: Simulator, by_age: bool) -> Truth:
        return simulator.step(Fishing("effort", self.effort.at(simulator.year)), by_age)

    def begin_year(self, simulator: Simulator) -> None:
        """All years are alike."""

    def sampler(self, simulator: Simulator, sampling: Sampling) -> Sampler:
        return Sampler(simulator, sampling)

    def reference_points(self, model: OperatingModel) -> ReferencePoints:
        return self._reference_points

    @cached_property
    def _reference_points(self) -> ReferencePoints:
        return reference_points(self.model)


class Observing(Settings):
    """The tables that a factor may change, besides those that describe the truth."""

    sampling: Sampling = Sampling()
    beliefs: Beliefs = Beliefs()
    management: Management | None = None


TABLES = (*Description.model_fields, *Observing.model_fields)


@dataclass(frozen=True, eq=False)
class Scenario:
    """`labels` has a level for each factor. Making one checks its tables; using `past` calibrates it."""

    labels: Mapping[str, str]
    place: str  # for messages
    description: Description
    sampling: Sampling
    management: Management | None
    beliefs: Mapping[str, Any] = field(repr=False)

    @classmethod
    def of(cls, tables: Mapping[str, Any], labels: Mapping[str, str], place: str) -> "Scenario":
        observing = Observing.parse({key: tables[key] for key in Observing.model_fields if key in tables}, place)
        description = Description.parse({key: tables[key] for key in Description.model_fields if key in tables}, place)
        return cls(labels, place, description, observing.sampling, observing.management, tables.get("beliefs", {}))

    @cached_property
    def past(self) -> Past:
        try:
            past = DescribedPast(*self.description.calibrated())
            self.sampling.check(past.model)
        except InputError as error:
            raise InputError(f"{self.place}: {error}") from None
        return past

    @property
    def model(self) -> OperatingModel:
        return self.past.model

    @property
    def data(self) -> Any:
        """Whatever besides its tables decides the truth."""
        return None

    @property
    def cells(self) -> int:
        return self.model.grid.cells

    @property
    def size(self) -> int:
        """Ages times cells."""
        return len(self.model.ages) * self.cells

    @property
    def first_sampled_year(self) -> int:
        return self.model.first_year if self.sampling.first_year is None else self.sampling.first_year

    @property
    def managed_years(self) -> range:
        if self.management is None or self.management.first_year is None:
            raise InputError(f"{self.place}: procedures need a [management] table, with first_year and years")
        if self.management.first_year < self.model.first_year:
            raise InputError(f"{self.place}: management.first_year is before the history's, {self.model.first_year}")
        return range(self.management.first_year, self.management.first_year + self.management.years)

    def told(self, own: Mapping[str, Any], who: str) -> Beliefs:
        """An assessor's beliefs: its `own`, over the study's."""
        place, model = f"{self.place}, beliefs of {who}", self.model
        beliefs = Beliefs.parse(merge(self.beliefs, own), place)
        beliefs.check([gear.name for gear in model.gears], len(model.ages), f"{place}: beliefs")
        plain = isinstance(model.recruitment, BevertonHolt) and np.array_equal(model.fecundity, model.weight)
        if plain or "steepness" in beliefs.model_fields_set:
            return beliefs
        # The steepness that is true of the spawning output that this assessor counts.
        steepness = realised_steepness(model, model.effective_fecundity if beliefs.fecundity == "true" else None)
        return beliefs if np.isnan(steepness) else beliefs.model_copy(update={"steepness": np.clip(steepness, 0.21, 1)})
