"""The simulator's cell-by-age work. Arrays that all rows of a batch share have a first axis of length 1."""

import math

from operating_models.biology import Array
from operating_models.compiling import entry_point, kernel


@kernel
def _own(values: Array, row: int) -> int:
    return min(row, len(values) - 1)


@entry_point
def weigh(numbers: Array, weights: Array, totals: Array) -> None:
    """totals[row, k, cell] = sum over ages of weights[row, k, age] numbers[row, age, cell]."""
    for row in range(len(numbers)):
        for k in range(weights.shape[1]):
            weight, total, fish = weights[_own(weights, row), k], totals[row, k], numbers[row]
            total[:] = 0.0
            whole = len(weight) - len(weight) % 4
            for age in range(0, whole, 4):  # four ages a pass, to load and store the totals less often
                w0, w1, w2, w3 = weight[age], weight[age + 1], weight[age + 2], weight[age + 3]
                n0, n1, n2, n3 = fish[age], fish[age + 1], fish[age + 2], fish[age + 3]
                for cell in range(len(total)):
                    total[cell] += w0 * n0[cell] + w1 * n1[cell] + w2 * n2[cell] + w3 * n3[cell]
            for age in range(whole, len(weight)):
                w0, n0 = weight[age], fish[age]
                for cell in range(len(total)):
                    total[cell] += w0 * n0[cell]


@kernel
def _survive(fish: Array, survival: float, selectivity: Array, rates: Array, pulse: bool, survivors: Array) -> None:
    """One age through one year. `fish` and `survivors` are [cell], `selectivity` [fishery], `rates` [fishery, cell]."""
    if pulse and len(rates) == 1:
        lost, rate = survival * selectivity[0], rates[0]
        for cell in range(len(fish)):
            survivors[cell] = fish[cell] * (survival - lost * rate[cell])
        return
    for cell in range(len(fish)):
        fishing = 0.0
        for fishery in range(len(rates)):
            fishing += selectivity[fishery] * rates[fishery, cell]
        survivors[cell] = fish[cell] * survival * (1 - fishing if pulse else math.exp(-fishing))


@entry_point
def survive_and_age(numbers: Array, survival: Array, selectivity: Array, rates: Array, pulse: bool, old: Array) -> None:
    """Kill and age numbers[row, age, cell] in place, leaving the first age empty (McGilliard 2012, B.1).

    `survival` is exp(-M) [row, age], `selectivity` [row, age, fishery], `rates` [row, fishery, cell], and `old`
    is scratch [cell].
    """
    last = numbers.shape[1] - 1
    for row in range(len(numbers)):
        fish, rate = numbers[row], rates[row]
        natural, selected = survival[_own(survival, row)], selectivity[_own(selectivity, row)]
        for age in range(last, -1, -1):
            _survive(fish[age], natural[age], selected[age], rate, pulse, old if age == last else fish[age + 1])
        for cell in range(len(old)):
            fish[last, cell] += old[cell]
            fish[0, cell] = 0.0


@entry_point
def weigh_exposed(
    numbers: Array, mortality: Array, selectivity: Array, rates: Array, weights: Array, totals: Array
) -> None:
    """totals[row, fishery, cell] = the year's mean selected biomass, which F multiplies to give catch (E.18).

    `mortality` is [row, age], `selectivity` [row, age, fishery] and `weights` [row, fishery, age].
    """
    totals[:] = 0.0
    for row in range(len(numbers)):
        natural, selected = mortality[_own(mortality, row)], selectivity[_own(selectivity, row)]
        weight = weights[_own(weights, row)]
        for age in range(numbers.shape[1]):
            for cell in range(numbers.shape[2]):
                total = natural[age]
                for fishery in range(len(weight)):
                    total += selected[age, fishery] * rates[row, fishery, cell]
                exposed = numbers[row, age, cell] * -math.expm1(-total) / total
                for fishery in range(len(weight)):
                    totals[row, fishery, cell] += exposed * selected[age, fishery] * weight[fishery, age]
