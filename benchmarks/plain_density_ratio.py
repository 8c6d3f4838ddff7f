"""McGilliard (2012), appendix A, in plain batched NumPy: the baseline for speed, and the tests' oracle for the kernel.

It shares with the package only its parameters, its starting numbers and its luck.
"""

import numpy as np


def spread(cells, variance):
    """[from, to] along one axis (A.2, A.14)."""
    if variance == 0:
        return np.eye(cells)
    weights = np.exp(-(np.subtract.outer(np.arange(cells), np.arange(cells)) ** 2) / (2 * variance))
    return weights / weights.sum(axis=1, keepdims=True)


def luck(loop, years):
    """For each year, the multipliers of recruits [replicate, cell], and the survey's cells and errors."""
    scenario, draws, cells = loop.scenario, loop.simulator.draws, loop.scenario.model.grid.cells
    recruitment, survey = scenario.model.recruitment, scenario.sampling.density
    column = np.arange(cells) % 30 + 1
    closed, near = (column >= 13) & (column <= 18), (column >= 10) & (column <= 21)
    strata = [(np.flatnonzero(near & ~closed), 4), (np.flatnonzero(~near), 11), (np.flatnonzero(closed), 4)]
    for year in years:
        shared = draws.lognormal("recruitment", year + 1, recruitment.sigma)[:, None]
        order = draws.uniform("density survey cells", year, (cells,))
        yield (
            shared * draws.lognormal("local recruitment", year + 1, recruitment.local_sigma, (cells,)),
            np.hstack([stratum[np.argsort(order[:, stratum])[:, :count]] for stratum, count in strata]),
            draws.lognormal("density survey", year, survey.sigma, (19,)),
        )


def manage(loop, fortune, intercept, slope, shortcuts=False):
    """Catch and SSB, each [replicate, year], under one density-ratio rule, from where `loop` stands.

    The equations move adults and larvae by a matrix over all cells. `shortcuts` skips that where nothing moves.
    """
    model, described = loop.scenario.model, loop.scenario.description
    ages, half, h = model.ages, np.exp(-model.natural_mortality[0] / 2), model.steepness
    weight = 0.001 * (30 * (1 - np.exp(-0.2 * ages))) ** 3
    eggs_per_fish = 0.5 * weight / (1 + np.exp(-np.log(19) * (ages - 3) / 2))
    selectivity = 1 / (1 + np.exp(-np.log(19) * (ages - 3) / 3))
    along, off = described.recruitment.larval_spread
    larvae = np.kron(spread(5, off**2), spread(30, along**2))
    adults = np.kron(
        spread(5, described.movement.offshore.variance), spread(30, described.movement.alongshore.variance)
    )
    local, moving = (
        described.recruitment.density_dependence == "local",
        described.movement.alongshore.variance > 0 or not shortcuts,
    )
    pool = (lambda eggs: eggs @ larvae) if local else (lambda eggs: eggs.sum(axis=-1, keepdims=True))
    if shortcuts and local and along == off == 0:
        pool = np.asarray
    unfished_eggs, fished = pool(eggs_per_fish @ model.unfished_numbers), ~model.reserve.closed
    q = loop.simulator.draws.lognormal("catchability", 0, model.catchability_sigma, (1, 150))[:, 0]

    numbers, effort, ratio = loop.simulator.numbers.copy(), loop.latest("effort"), loop.sampler.density_ratios[-1]
    catches, ssbs = [], []
    for recruit_luck, cells, error in fortune:
        effort = effort * np.maximum(0, 1 + slope * (ratio - intercept))
        eggs, middle = eggs_per_fish @ numbers, numbers * half
        appeal = ((selectivity * weight) @ middle) * q * fished
        rate = np.minimum(effort[:, None] * appeal / appeal.sum(axis=1, keepdims=True) * q, 0.95)
        caught = middle * selectivity[:, None] * rate[:, None]
        counts = np.take_along_axis(selectivity @ middle, cells, axis=1) * error
        ratio = counts[:, :15].mean(axis=1) / counts[:, 15:].mean(axis=1)
        survivors = (middle - caught) * half
        survivors = survivors @ adults if moving else survivors
        numbers[:, 1:] = survivors[:, :-1]
        numbers[:, -1] += survivors[:, -1]
        depletion = pool(eggs) / unfished_eggs
        numbers[:, 0] = (
            model.r0 * model.settlement * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion) * recruit_luck
        )
        catches.append((weight @ caught).sum(axis=1))
        ssbs.append(eggs.sum(axis=1))
    return np.array(catches).T, np.array(ssbs).T
