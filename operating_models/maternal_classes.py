"""Recruitment in which offspring fare by their mothers' age or mass (Lucero 2009; Shelton et al. 2015).

The stock's R0 and steepness fix a curve's height and the strength of its density dependence. So the settings here are
only the differences among mothers.
"""

from abc import abstractmethod
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.biology import Array
from operating_models.maternal_ricker import maternal_trait, maternal_weighting
from operating_models.multivariate import crowding, surviving_juveniles
from operating_models.recruitment import Mechanism, Spawning, as_fecundity, weigh
from operating_models.settings import InputError, NonNegative, Positive
from operating_models.standardisation import first_crossing, share, spawners_at_steepness, spawners_per_recruit

if TYPE_CHECKING:
    from operating_models.model import OperatingModel

_STRENGTHS = (0.0, *np.geomspace(0.1, 1e8, 28))


class MaternalConstants(NamedTuple):
    """A standardised maternal model."""

    strength: Any  # of density dependence, with spawning output as a share of unfished
    weights: Any  # [class, age] what a fish adds to each class
    unfished_output: Any  # [pool]
    unfished_survivors: Any  # [pool]


class Maternal(Mechanism):
    """A curve through sums of spawning output, scaled to pass through R0 and the steepness."""

    steepness: Annotated[float, Field(gt=0.2, allow_inf_nan=False)] | None = None  # for a Ricker curve above 1

    @abstractmethod
    def _classes(self, model: "OperatingModel") -> Array:
        """[class, age] what a unit of spawning output adds to each class."""

    @abstractmethod
    def _survivors(self, classes: Array, strength: Array) -> Array:
        """[row, pool] on any scale, from classes [row, class, pool] and the strength [row or 1, 1]."""

    def recruits(self, spawning: Spawning) -> Array:
        constants = spawning.constants
        classes = self.pool(weigh(spawning.numbers, constants.weights), spawning.model)
        survivors = self._survivors(share(classes, constants.unfished_output[:, None]), constants.strength[:, None])
        return self.vary(self.settle(share(survivors, constants.unfished_survivors), spawning), spawning)

    def standardise(self, model: "OperatingModel") -> MaternalConstants:
        self.check_supply(model)
        weights = self._classes(model) * model.spawning_output
        strength = self._strength(model, weights)
        output = self.pool(model.spawning_output @ model.unfished_spawners, model)
        classes = share(self.pool(weights @ model.unfished_spawners, model), output)
        return MaternalConstants(strength, weights, output, self._survivors(classes[None], np.array([[strength]]))[0])

    def _strength(self, model: "OperatingModel", weights: Array) -> float:
        steepness, unfished = self.steepness or model.steepness, spawners_per_recruit(model)
        fished = spawners_at_steepness(model, steepness) if self.realised_steepness else 0.2 * unfished
        classes = (np.array([fished, unfished]) @ weights.T / (unfished @ model.spawning_output))[:, :, None]

        def steepness_at(strength: float) -> float:
            survivors = self._survivors(classes, np.array([[strength]]))[:, 0]
            return survivors[0] / survivors[1] if survivors[1] > 1e-250 else np.nan

        strength, reached = first_crossing(steepness_at, steepness, _STRENGTHS)
        if strength is None:
            if np.isnan(reached).all():
                raise InputError("recruitment: no offspring of the unfished stock survive; weaken the maternal effect")
            raise InputError(
                f"{'recruitment' if self.steepness else 'stock'}.steepness: no strength of density dependence gives "
                f"{steepness:g} with these maternal effects; the range is {np.nanmin(reached):.3g} to "
                f"{np.nanmax(reached):.3g}. Choose a steepness strictly inside it, or make the mothers more alike"
            )
        return strength


class MaternalRicker(Maternal):
    """Shelton et al. (2015), equations 1 to 4. `autocorrelation` makes the errors AR(1)."""

    model: Literal["maternal-ricker"] = "maternal-ricker"
    trait: Literal["base", "age", "mass"] = "base"
    productivity_ratio: Positive = 1.0  # recruits per tonne, relative to mothers a year younger or a unit lighter

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.trait == "base" and self.productivity_ratio != 1:
            raise ValueError('productivity_ratio needs trait = "age" or "mass"')
        return self

    def maternal_output(self, model: "OperatingModel") -> Array:
        """[age] fecundity, weighted by productivity."""
        return as_fecundity(self._classes(model)[0], model)

    def _classes(self, model: "OperatingModel") -> Array:
        """Weighted output, which breeds, and plain output, which crowds."""
        trait, effect = maternal_trait(self.trait, model.ages, model.weight), np.log(self.productivity_ratio)
        spawns = model.spawning_output > 0
        best = trait[spawns].max() if effect > 0 else trait[spawns].min()  # so that no weight overflows
        return np.array([maternal_weighting(np.where(spawns, trait, best), effect, best), np.ones(len(trait))])

    def _survivors(self, classes: Array, strength: Array) -> Array:
        return classes[:, 0] * np.exp(-strength * classes[:, 1])


class Multivariate(Maternal):
    """Lucero (2009), for classes of maternal age. The defaults make all classes alike."""

    model: Literal["multivariate"] = "multivariate"
    form: Literal["beverton-holt", "ricker"] = "beverton-holt"
    class_ages: tuple[int, ...] = (10,)  # at which each class after the first begins
    settlement: tuple[NonNegative, ...] | None = None  # [class] phi, relative
    mortality: tuple[Annotated[float, Field(ge=0, le=100)], ...] | None = None  # [class] mu T, after settlement
    competition: tuple[tuple[NonNegative, ...], ...] | None = None  # [class harmed][class that harms] gamma, relative

    @model_validator(mode="after")
    def _check(self) -> Self:
        classes = len(self.class_ages) + 1
        if any(earlier >= later for earlier, later in pairwise(self.class_ages)):
            raise ValueError("class_ages should increase")
        for key, values in (("settlement", self.settlement), ("mortality", self.mortality)):
            if values is not None and len(values) != classes:
                raise ValueError(f"{key} has {len(values)} values, but class_ages makes {classes} classes")
        if self.competition is not None and [len(row) for row in self.competition] != [classes] * classes:
            raise ValueError(f"competition should have {classes} rows of {classes}, one for each class")
        for key, rates in (("settlement", self.settlement), ("competition", self.competition)):
            if rates is not None and not np.any(rates):
                raise ValueError(f"{key} should not be all 0")
        return self

    def maternal_output(self, model: "OperatingModel") -> Array:
        """[age] fecundity, weighted by settlement and by survival in the absence of crowding."""
        settlement, mortality, _ = self._rates()
        return as_fecundity(settlement * np.exp(-mortality) @ self._classes(model), model)

    def _rates(self) -> tuple[Array, Array, Array]:
        classes = len(self.class_ages) + 1
        settlement, competition = np.full(classes, self.settlement or 1.0), np.array(self.competition or 1.0)
        competition = np.full((classes, classes), competition / competition.max())
        return settlement / settlement.max(), np.full(classes, self.mortality or 0.0), competition

    def _classes(self, model: "OperatingModel") -> Array:
        ages = model.ages
        if not all(ages[0] < age <= ages[-1] for age in self.class_ages):
            raise InputError(
                f"recruitment.class_ages: {list(self.class_ages)} leaves a class with no fish; choose ages from "
                f"{ages[0] + 1} to {ages[-1]}"
            )
        return np.eye(len(self.class_ages) + 1)[:, np.searchsorted(self.class_ages, ages, "right")]

    def _survivors(self, classes: Array, strength: Array) -> Array:
        settlement, mortality, competition = self._rates()
        spawners = classes.transpose(0, 2, 1)
        if self.form == "ricker":
            survival = np.exp(-mortality - strength[..., None] * crowding(spawners, competition))
            return reduce(np.add, np.moveaxis(settlement * spawners * survival, -1, 0))
        # Stronger competition is the same as more juveniles, which lets rows differ in it.
        scale = np.maximum(strength, 1e-30)
        juveniles = surviving_juveniles(settlement * spawners * scale[..., None], mortality, competition)
        return reduce(np.add, np.moveaxis(juveniles, -1, 0)) / scale
