"""The contract for recruitment models, what the built-in ones share, and the Beverton-Holt model."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Protocol

import numpy as np
from pydantic import Field

from operating_models import kernels
from operating_models.biology import Array, beverton_holt
from operating_models.draws import Draws
from operating_models.per_recruit import MAX_RATE
from operating_models.settings import Fraction, InputError, NonNegative, Settings
from operating_models.space import Movement, dispersal
from operating_models.standardisation import (
    first_crossing,
    input_steepness,
    share,
    spawners_at_steepness,
    spawners_per_recruit,
)

if TYPE_CHECKING:
    from operating_models.model import OperatingModel


@dataclass(frozen=True, eq=False)
class Spawning:
    """One year's spawners in a batch of replicates. Arrays that all rows share have a first axis of length 1."""

    year: int  # in which the offspring recruit
    numbers: Array  # [row, age, cell] at spawning time; valid during the call only
    output: Array  # [row, cell] spawning output
    unfished_numbers: Array  # [row or 1, age, cell] at spawning time
    unfished_output: Array  # [row or 1, cell]
    unfished_recruits: Array  # [row or 1, cell]
    steepness: Array  # [row or 1, 1]
    model: "OperatingModel"
    draws: Draws
    models: Sequence["OperatingModel"] = ()  # each row's own, where they differ

    @classmethod
    def of(cls, model: "OperatingModel", numbers: Array, draws: Draws | None = None, year: int = 1) -> "Spawning":
        """Given spawners, [row, age, cell], for trying a recruitment model by itself. No `draws`, no noise."""
        output, unfished = model.spawning_output[None, None], model.unfished_spawners[None]
        return cls(
            year,
            numbers,
            weigh(numbers, output)[:, 0],
            unfished,
            weigh(unfished, output)[:, 0],
            model.unfished_numbers[:1],
            np.array([[model.steepness]]),
            model,
            Draws(None, np.ones(len(numbers), int)) if draws is None else draws,
        )

    @property
    def constants(self) -> Any:
        """The named tuple from the recruitment model's `standardise`, each field with a first axis [row or 1]."""
        return stacked([model.recruitment_constants for model in self.models or [self.model]])


class Recruitment(Protocol):
    """Any object with this method is a recruitment model. It keeps no state: `draws` is indexed by year.

    Two more methods are optional. `standardise(model)` returns a named tuple of whatever is to be worked out once for
    an operating model, which comes back as `spawning.constants`. `maternal_output(model)` returns [age] what a
    mature female is really worth, which becomes `model.effective_fecundity`.
    """

    def recruits(self, spawning: Spawning) -> Array:
        """[row, cell]. Unfished spawners and no noise should give `spawning.unfished_recruits`."""


class RecruitmentVariation(Settings):
    """Lognormal process error with a mean of 1: one deviation for the stock, and one for each cell."""

    sigma: NonNegative = 0.0
    autocorrelation: Annotated[float, Field(gt=-1, lt=1)] = 0.0  # of the stock's deviation
    local_sigma: NonNegative = 0.0

    def vary(self, expected: Array, spawning: Spawning) -> Array:
        """Apply the year's deviations to [row, cell] recruits (McGilliard 2012, B.8)."""
        draws, year = spawning.draws, spawning.year
        if draws.seed is None:
            return expected
        deviation = draws.autocorrelated("recruitment", year, self.autocorrelation, spawning.model.first_year)
        if self.autocorrelation and spawning.model.known_deviation:  # the same shocks, from each row's own start
            then = spawning.model.known_deviation[0]
            known = np.array([own.known_deviation for own in spawning.models or [spawning.model]])[:, 1]
            drawn = draws.autocorrelated("recruitment", then, self.autocorrelation, spawning.model.first_year)
            deviation = deviation + self.autocorrelation ** (year - then) * (known - drawn)
        return self.vary_by_cell(expected * np.exp(self.sigma * deviation - self.sigma**2 / 2)[:, None], spawning)

    def vary_by_cell(self, recruits: Array, spawning: Spawning) -> Array:
        """Apply the cells' own deviations alone."""
        if not self.local_sigma:
            return recruits
        return recruits * spawning.draws.lognormal(
            "local recruitment", spawning.year, self.local_sigma, recruits.shape[1:]
        )


class Mechanism(RecruitmentVariation):
    """What the built-in models share: where larvae compete, where they settle, and what steepness means.

    Larvae compete in one pool for the stock (McGilliard 2012, A.9), or in one for each cell after they drift (A.8).
    """

    density_dependence: Literal["global", "local"] = "global"
    larval_spread: tuple[NonNegative, NonNegative] = (0.0, 0.0)  # standard deviations in cells: alongshore, offshore
    larval_mixing: Fraction = 0.0  # the share of survivors that settle by habitat, wherever they were
    realised_steepness: bool = False  # the stock's steepness is what fishing to 20% of spawning biomass would show

    def pool(self, eggs: Array, model: "OperatingModel") -> Array:
        """From [..., cell] to [..., pool]."""
        if self.density_dependence == "global":
            return eggs.sum(axis=-1, keepdims=True)
        return _larval_drift(model.grid.alongshore, model.grid.offshore, self.larval_spread).apply(eggs)

    def settle(self, relative: Array, spawning: Spawning) -> Array:
        """[row, cell] recruits, from [row, pool] survivors as shares of their unfished number.

        For a reserve with a share psi of the habitat, this is E.15 to E.17 with theta_out = larval_mixing (1 - psi).
        """
        habitat = spawning.unfished_recruits
        recruits = habitat * relative
        if not self.larval_mixing:
            return recruits
        mixed = habitat * (recruits.sum(axis=1, keepdims=True) / habitat.sum(axis=1, keepdims=True))
        return recruits + self.larval_mixing * (mixed - recruits)

    def check_supply(self, model: "OperatingModel") -> None:
        """Refuse a cell that should have unfished recruits but gets no eggs."""
        barren = (self.pool(model.spawning_output @ model.unfished_spawners, model) == 0) & (model.settlement > 0)
        if barren.any():
            raise InputError(
                f"recruitment.density_dependence: recruits settle in cell {barren.argmax() + 1}, but no eggs reach it. "
                'Widen larval_spread, or use "global"'
            )


class BevertonHoltConstants(NamedTuple):
    """A standardised Beverton-Holt model."""

    steepness: Any  # in the stock's own spawning output


class BevertonHolt(Mechanism):
    """Every unit of spawning output is worth the same."""

    model: Literal["beverton-holt"] = "beverton-holt"

    def standardise(self, model: "OperatingModel") -> BevertonHoltConstants:
        self.check_supply(model)
        if not self.realised_steepness:
            return BevertonHoltConstants(model.steepness)
        fished, unfished = spawners_at_steepness(model, model.steepness), spawners_per_recruit(model)
        depletion = (fished @ model.spawning_output) / (unfished @ model.spawning_output)
        return BevertonHoltConstants(input_steepness(lambda h: float(beverton_holt(depletion, h)), model.steepness))

    def recruits(self, spawning: Spawning) -> Array:
        eggs, unfished = self.pool(spawning.output, spawning.model), self.pool(spawning.unfished_output, spawning.model)
        steepness = spawning.constants.steepness[:, None] if self.realised_steepness else spawning.steepness
        return self.vary(self.settle(beverton_holt(share(eggs, unfished), steepness), spawning), spawning)


def realised_steepness(model: "OperatingModel", fecundity: Array | None = None) -> float:
    """Mean recruits as a share of R0 when even fishing holds spawning biomass at 20% of unfished; NaN if none does.

    Given a `fecundity` [age], spawning output in those units takes the place of biomass.
    """
    output, unfished = model.maturity * (model.weight if fecundity is None else fecundity), spawners_per_recruit(model)

    def replacement(rate: float) -> tuple[float, float]:
        """The recruits that would hold the stock at 20% under `rate`, and those that it would then produce."""
        fished = spawners_per_recruit(model, rate)
        needed = 0.2 * share(unfished @ output, fished @ output)
        numbers = model.unfished_spawners * (needed * share(fished, unfished))[:, None]
        return float(needed), float(model.recruitment.recruits(Spawning.of(model, numbers[None])).sum() / model.r0)

    trials = [0.0, *np.geomspace(1e-3, MAX_RATE[model.harvest], 12)]
    rate, _ = first_crossing(lambda rate: np.divide(*replacement(rate)[::-1]), 1.0, trials)
    return np.nan if rate is None else replacement(rate)[0]


def weigh(numbers: Array, weights: Array) -> Array:
    """[row, k, cell] sums of numbers[row, age, cell] times weights[row or 1, k, age], the same in any batch."""
    totals = np.empty((len(numbers), weights.shape[1], numbers.shape[2]))
    kernels.weigh(np.ascontiguousarray(numbers, float), np.ascontiguousarray(weights, float), totals)
    return totals


def stacked(constants: Sequence[Any]) -> Any:
    """Named tuples of one kind as a single one, each field gaining a first axis."""
    return type(constants[0])(*(np.array(field, float) for field in zip(*constants, strict=True)))


def as_fecundity(value: Array, model: "OperatingModel") -> Array:
    """[age] fecundity weighted by the `value` of each age's eggs, and scaled to the same unfished total."""
    eggs = model.spawning_output * model.unfished_spawners.sum(axis=1)
    return model.fecundity * value * (eggs.sum() / (eggs @ value))


@lru_cache(maxsize=32)
def _larval_drift(alongshore: int, offshore: int, spread: tuple[float, float]) -> Movement:
    """McGilliard (2012), A.14."""
    return Movement(dispersal(alongshore, spread[0] ** 2), dispersal(offshore, spread[1] ** 2))
