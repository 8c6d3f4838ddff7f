"""Fitting one problem: the search, the Hessian, the bias ramp, reweighting and restarts."""

import math
from collections.abc import Mapping

import numpy as np
from scipy.linalg import lapack

from assessors.catch_at_age import objective
from assessors.catch_at_age.likelihood import FLOOR
from assessors.catch_at_age.problem import Problem
from assessors.catch_at_age.structures import CATCH_NOT_TAKEN, LOG_R0
from operating_models.biology import Array

GRADIENT_TOLERANCE = 1e-3
_DIFFERENCE = 1e-7  # for the Hessian, by differences of exact gradients
_LARGEST_SCALE_SD = 10.0  # of ln R0: beyond it, the data have not fixed the size of the stock


class Fit:
    """A search for the minimum of a problem's objective. Variables `x` are 0 at the starting values."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.model, count = problem, problem.model, len(problem.parameters.first)
        self.x, self.gradient, self._scratch = np.zeros(count), np.zeros(count), np.empty((4, count))
        self.inverse = _first_inverse(problem)
        self.value, self.evaluations = math.inf, 0
        self.covariance: Array | None = None  # set by `measure`, if the Hessian is positive definite
        self.series_sd: Array | None = None  # [SSB or recruits, year]
        self.measured = False

    @property
    def parameters(self) -> Array:
        """[variable] on the scale of their names."""
        return self.model.vector.start[self.problem.parameters.first] + self.x

    def move_to(self, parameters: Mapping[str, float], covariance: Array | None = None) -> None:
        """Take the values, and the covariance, of the parameters that this problem has too."""
        variables = self.problem.parameters.variables
        shared = [(at, variables[name]) for at, name in enumerate(parameters) if name in variables]
        if not shared:
            return
        theirs, ours = np.array(shared).T
        self.x[ours] += np.fromiter(parameters.values(), float)[theirs] - self.parameters[ours]
        if covariance is not None:
            self.inverse[ours] = self.inverse[:, ours] = 0
            self.inverse[np.ix_(ours, ours)] = covariance[np.ix_(theirs, theirs)]

    def scatter(self, random: np.random.Generator, sd: float) -> None:
        """Move every variable by a normal deviate."""
        self.x += sd * random.standard_normal(len(self.x))

    def hold(self, name: str, value: float) -> None:
        """Fix a parameter, for a likelihood profile. Its prior still counts."""
        vector, variable = self.model.vector, self.problem.parameters.variables[name]
        held = vector.variable == variable
        vector.start[held] += value - vector.start[self.problem.parameters.first[variable]]
        vector.variable[held], self.x[variable] = -1, 0
        self.inverse[variable] = self.inverse[:, variable] = 0

    def search(self, iterations: int = 3000) -> None:
        """Run BFGS from `x`. With no iterations, only evaluate there."""
        search = objective.Search(self.x, self.gradient, self.inverse, self._scratch)
        self.value, evaluations = objective.minimise(self.model, search, GRADIENT_TOLERANCE, iterations)
        self.evaluations += evaluations
        self.covariance, self.series_sd, self.measured = None, None, False

    def make_feasible(self) -> None:
        """Raise R0 until the stock can bear its catches: a search that starts from a collapse is often lost."""
        for _ in range(12):
            self.search(0)
            if self.value < math.inf and self.model.work.terms[CATCH_NOT_TAKEN] == 0:
                return
            self.x[LOG_R0] += 0.5

    def measure(self) -> None:
        """Find the covariance from the Hessian, and standard errors by the delta method."""
        count = len(self.x)
        gradients, series = np.empty((count + 1, count)), np.empty((count + 1, 2, len(self.problem.data.years) + 1))
        objective.nudge(self.model, self.x, _DIFFERENCE, gradients, series)
        self.evaluations += count + 1
        hessian = (gradients[:-1] - gradients[-1]) / (2 * _DIFFERENCE)
        self.covariance, self.measured = _inverse(hessian + hessian.T), True
        if self.covariance is not None:
            slopes = (series[:-1] - series[-1]).reshape(count, -1) / _DIFFERENCE
            self.series_sd = np.sqrt(np.abs((slopes * (self.covariance @ slopes)).sum(axis=0))).reshape(2, -1)
            self.inverse = self.covariance.copy()

    def trouble(self) -> str:
        """Why this is not a converged fit; empty if it is one."""
        if not self.value < math.inf:
            return "the objective is not finite"
        if not (largest := np.abs(self.gradient).max()) < GRADIENT_TOLERANCE:
            name = list(self.problem.parameters.variables)[np.abs(self.gradient).argmax()]
            return f"the gradient is {largest:.2g}, for {name}"
        if not self.model.fishery.catch.any():
            return "there is no catch, so nothing sets the size of the stock"
        if self.measured and self.covariance is None:
            return "the Hessian is not positive definite"
        if self.covariance is not None and self.covariance[LOG_R0, LOG_R0] > _LARGEST_SCALE_SD**2:
            return "the data do not set the size of the stock"
        return ""

    def finish(self, uncertainty: bool) -> None:
        """From `x` to the final fit, with whatever reweighting and bias adjustment the stock asks for."""
        self.search()
        if self.problem.stock.reweighting == "francis":
            self._reweight()
        if self.problem.stock.bias_adjustment == "ramp" and self.value < math.inf:
            self._ramp()
        if self.value < math.inf and not np.abs(self.gradient).max() < GRADIENT_TOLERANCE:
            self.measure()  # a true Hessian often frees a search that has stalled
            self.search()
        if uncertainty and self.value < math.inf:
            self.measure()

    def _ramp(self) -> None:
        """Adjust each deviation as far as the data inform it (Methot and Taylor 2011), and fit again."""
        self.measure()
        if self.covariance is None:
            return
        design, drawn, variance = self.model.design, self.problem.drawn, self.problem.stock.sigma_r**2
        variables = self.model.vector.variable[design.layout.deviations :].reshape(design.bias.shape)[drawn]
        design.bias[drawn] = np.clip(variance - self.covariance.diagonal()[variables], 0, variance) / 2
        self.search()

    def _reweight(self) -> None:
        """Scale each fleet's sample sizes to the scatter of its mean ages (Francis 2011, TA1.8), until they settle."""
        problem = self.problem
        for _ in range(6):
            if not self.value < math.inf:
                return
            multipliers = _francis_multipliers(problem)
            if np.abs(np.log(multipliers / problem.multipliers)).max() < 0.05:
                return
            problem.weigh(multipliers)
            self.search()


def fit_with_restarts(first: Fit, uncertainty: bool, restarts: int) -> Fit:
    """Finish `first`. While it has not converged, start afresh from other values; keep the best attempt."""
    first.make_feasible()
    first.finish(uncertainty)
    best = first
    for attempt in range(restarts if first.model.fishery.catch.any() else 0):
        if not best.trouble():
            break
        fit = Fit(Problem(first.problem.data, len(first.model.design.age_ramp) > 0))
        fit.scatter(np.random.default_rng(attempt), 0.1 + 0.2 * attempt)
        fit.x[LOG_R0] += (1, -1, 2)[attempt % 3]
        fit.make_feasible()
        fit.finish(uncertainty)
        if not fit.trouble() or fit.value < best.value:
            best = fit
    return best


def _francis_multipliers(problem: Problem) -> Array:
    ages, multipliers = problem.data.ages, np.ones(len(problem.fleets))
    expected, observed = problem.model.work.proportions - FLOOR, np.maximum(problem.observed - FLOOR, 0)
    mean = expected @ ages
    residuals = (observed @ ages - mean) / np.sqrt(np.maximum(expected @ ages**2 - mean**2, 1e-12) / problem.sizes)
    for gear in range(len(multipliers)):
        own = residuals[problem.aged_gear == gear]
        if len(own) >= 5:  # fewer give no usable variance
            multipliers[gear] = 1 / np.clip(own.var(ddof=1), 0.1, 1000)
    return multipliers


def _inverse(hessian: Array) -> Array | None:
    """None unless `hessian` is positive definite."""
    root, failed = lapack.dpotrf(hessian, lower=True)
    if failed or not np.isfinite(root[-1, -1]):
        return None
    root = lapack.dtrtri(root, lower=True)[0]
    return root.T @ root


def _first_inverse(problem: Problem) -> Array:
    """A guess at the inverse Hessian that saves most of BFGS's steps.

    Each age sample informs the deviations of its cohorts as a multinomial informs its logits.
    """
    model, observed = problem.model, problem.observed[:, :-1]
    count, (aged, ages), width = len(problem.parameters.first), observed.shape, model.design.bias.shape[1]
    row, area = model.samples.where[:aged, :1], model.samples.where[:aged, 1:2]
    cohorts = (row - np.arange(1 - ages, 1)) * width + (area if width > 1 else 0)
    variables = model.vector.variable[model.design.layout.deviations :]
    shares = np.zeros((aged, count + 1))  # fixed deviations fall in the last column
    shares[np.arange(aged)[:, None], variables[cohorts]] = observed
    weighted = shares[:, :-1].T * problem.sizes
    hessian = -weighted @ shares[:, :-1]
    hessian.flat[:: count + 1] += weighted.sum(axis=1) + problem.parameters.curvature
    # Catches set the level of recruitment, which R0 and the mean deviation raise alike.
    level = weighted.sum(axis=1) / max(problem.sizes.sum(), 1e-9)
    level[LOG_R0] = 1
    hessian += np.multiply.outer(level, level * (10 + 0.3 * model.samples.index_precision.sum()))
    inverse = _inverse(hessian)
    return np.eye(count) / 100 if inverse is None else inverse
