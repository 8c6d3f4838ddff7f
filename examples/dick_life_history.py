"""Redraw figures 50 to 54 of Dick (2009): optimal allocation, gonads, growth and mortality.

python examples/dick_life_history.py FOLDER
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from operating_models import LifeHistory, optimal_life_history
from operating_models.biology import Array
from operating_models.life_history import live_year

# Tables 16 to 18. The last is printed as 0.004 per kg, which bends nothing; read per gram, it gives the growth
# after maturity that the text describes.
CONCAVITY = {"exponential": 0.1, "linear": 0.8, "asymptotic": 4.0}
Plot = Callable[[Axes, LifeHistory], None]


def best_policy(life: LifeHistory) -> tuple[Array, Array]:
    """The lengths that the fish reaches, and the best allocation at each for a fish of maturing age."""
    allocation, reached = life.policy[life.age_at_maturity], life.grid < life.max_length + 0.5
    if life.model.production == "asymptotic":  # the policy is a mature fish's
        allocation = np.where(life.grid > life.length_at_maturity, allocation, 0)
    return life.grid[reached], allocation[reached]


def against_length(axes: Axes, life: LifeHistory, lengths: Array, policy: Array, lived: Array, label: str) -> None:
    axes.plot(lengths, policy, label="best policy")
    axes.plot(life.length, lived, ".", color="C1", markersize=4, label="the simulated fish, each year")
    axes.set(xlabel="Length (cm)", ylabel=label)


def allocation(axes: Axes, life: LifeHistory) -> None:
    against_length(axes, life, *best_policy(life), life.allocation, "Allocation to gonads")
    axes.set_ylim(-0.04, 1.04)


def gonads(axes: Axes, life: LifeHistory) -> None:
    lengths, policy = best_policy(life)
    share = live_year(life.model, lengths, life.length_at_maturity, policy).gonad_share
    against_length(axes, life, lengths, share / (1 - share), life.gonadosomatic_index, "Gonad / somatic weight")


def growth(axes: Axes, life: LifeHistory) -> None:
    axes.plot(life.ages, life.length)
    axes.axvline(life.age_at_maturity, color="black", linestyle=":", label="age at maturity")
    axes.set(xlabel="Age (years)", ylabel="Length (cm)")


def mortality(axes: Axes, life: LifeHistory) -> None:
    axes.plot(life.ages, life.natural_mortality)
    axes.set(xlabel="Age (years)", ylabel="Natural mortality (per year)", ylim=(0.048, 0.065))


def draw(panels: list[tuple[Plot, LifeHistory]], title: str) -> Figure:
    """Panels in two columns, lettered as in the thesis."""
    figure = Figure(figsize=(8.5, 1.35 * len(panels) + 0.7), layout="constrained")
    legend = {}
    for letter, axes, (plot, life) in zip("ABCDEF", figure.subplots(len(panels) // 2, 2).flat, panels, strict=False):
        plot(axes, life)
        returns = rf"concave, $\mu$ = {life.model.concavity:g} per kg" if life.model.concavity else "proportional"
        axes.set_title(f"{letter}. {life.model.production.capitalize()}; {returns}", loc="left", fontsize=10)
        legend |= {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(legend.values(), legend.keys(), loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(title)
    return figure


def main(folder: Path) -> None:
    constant = [
        optimal_life_history(production=production, concavity=concavity, spawning_mortality=False)
        for production, concave in CONCAVITY.items()
        for concavity in (0, concave)
    ]
    costly = [optimal_life_history(production=production) for production in ("linear", "asymptotic")]
    figures = {
        50: ([allocation], constant, "Allocation, with constant mortality"),
        51: ([gonads], constant, "Gonadosomatic index, with constant mortality"),
        52: ([growth], constant, "Growth, with constant mortality"),
        53: ([mortality, allocation], costly, "Mortality and allocation, when spawning raises mortality"),
        54: ([gonads, growth], costly, "Gonadosomatic index and growth, when spawning raises mortality"),
    }
    folder.mkdir(parents=True, exist_ok=True)
    for number, (plots, lives, title) in figures.items():
        figure = draw([(plot, life) for plot in plots for life in lives], title)
        figure.savefig(folder / f"dick-figure-{number}.png", dpi=100)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Redraw figures 50 to 54 of Dick (2009).")
    parser.add_argument("folder", type=Path, help="where to write the PNG files")
    main(parser.parse_args().folder)
