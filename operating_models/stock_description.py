"""The [stock] and [fleets] tables of a study: biology and gear by their parameters."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from operating_models.biology import Array, double_logistic, logistic, von_bertalanffy
from operating_models.model import Gear
from operating_models.settings import Finite, Fraction, InputError, NonNegative, Positive, Settings, Steepness


class Curve(Settings):
    """Maturity or selectivity: logistic; a dome, if it has a falling limb; or one value for each age."""

    a50: Finite | None = None
    a95: Finite | None = None
    falling_a50: Finite | None = None
    falling_a05: Finite | None = None
    at_age: tuple[Fraction, ...] | None = None

    @model_validator(mode="after")
    def _check_shape(self) -> Self:
        if self.at_age is not None:
            if max(self.at_age, default=0) == 0:
                raise ValueError("at_age should be above 0 at some age")
            return self
        if self.a50 is None or self.a95 is None:
            raise ValueError("give a50 and a95, or at_age")
        if self.a95 <= self.a50:
            raise ValueError(f"a95 = {self.a95} should be above a50 = {self.a50}")
        if (self.falling_a50 is None) != (self.falling_a05 is None):
            raise ValueError("a dome needs both falling_a50 and falling_a05")
        if self.falling_a50 is not None and self.falling_a05 is not None and self.falling_a05 <= self.falling_a50:
            raise ValueError(f"falling_a05 = {self.falling_a05} should be above falling_a50 = {self.falling_a50}")
        return self

    def at(self, ages: Array, key: str) -> Array:
        if self.at_age is not None or self.a50 is None or self.a95 is None:
            return by_age(self.at_age or (), ages, f"{key}.at_age")
        if self.falling_a50 is None or self.falling_a05 is None:
            return logistic(ages, self.a50, self.a95)
        return double_logistic(ages, self.a50, self.a95, self.falling_a50, self.falling_a05)


class Growth(Settings):
    """Von Bertalanffy length, and weight = weight_scale x length ^ weight_exponent (McGilliard 2012, B.4, B.5)."""

    asymptotic_length: Positive
    rate: Positive
    length_at_zero: NonNegative = 0.0
    weight_scale: Positive = 1e-5
    weight_exponent: Positive = 3.0

    def length(self, ages: Array) -> Array:
        return von_bertalanffy(ages, self.asymptotic_length, self.rate, self.length_at_zero)

    def weight(self, ages: Array) -> Array:
        return self.weight_scale * self.length(ages) ** self.weight_exponent


class StockDescription(Settings):
    """The biology of a simulated stock."""

    first_age: Annotated[int, Field(ge=0, le=50)] = 0
    last_age: Annotated[int, Field(ge=1, le=200)]  # a plus group
    natural_mortality: Positive | tuple[Positive, ...]
    steepness: Steepness
    r0: Positive = 1e5
    growth: Growth
    maturity: Curve
    catch_weight_time: Fraction = 0.5  # fish are caught at the weight of their age plus this
    female_fraction: Annotated[float, Field(gt=0, le=1)] = 0.5
    spawning_time: Fraction = 0.0

    @model_validator(mode="after")
    def _check_ages(self) -> Self:
        if self.last_age <= self.first_age:
            raise ValueError(f"last_age = {self.last_age} should be above first_age = {self.first_age}")
        return self

    @property
    def ages(self) -> Array:
        return np.arange(self.first_age, self.last_age + 1)

    def schedules(self) -> dict[str, Array]:
        """The operating model's arrays by age."""
        ages = self.ages
        return {
            "ages": ages,
            "natural_mortality": by_age(self.natural_mortality, ages, "stock.natural_mortality"),
            "weight": self.growth.weight(ages),
            "catch_weight": self.growth.weight(ages + self.catch_weight_time),
            "maturity": self.maturity.at(ages, "stock.maturity"),
            "fecundity": self.growth.weight(ages),
        }


class GearDescription(Settings):
    """A simulated fishery or survey."""

    kind: Literal["fishery", "survey"] = "fishery"
    selectivity: Curve
    unit: Literal["weight", "numbers"] = "weight"
    timing: Fraction = 0.5
    catchability: Positive = 1.0
    effort_share: Positive = 1.0

    def build(self, name: str, ages: Array) -> Gear:
        selectivity = self.selectivity.at(ages, f"fleets.{name}.selectivity")
        return Gear(name, selectivity, self.kind, self.unit, self.timing, self.catchability, self.effort_share)


def by_age(values: float | tuple[float, ...], ages: Array, key: str) -> Array:
    """One number for all ages, or a list with one for each."""
    if isinstance(values, tuple) and len(values) != len(ages):
        raise InputError(f"{key}: has {len(values)} values; ages {ages[0]} to {ages[-1]} need {len(ages)}")
    return np.broadcast_to(np.asarray(values, float), ages.shape).copy()
