"""Redraw figures 1 and 2 of Dick (2009): the SPR realised by an F50% that was set in spawning biomass.

python examples/dick_realised_spr.py FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from operating_models import realised_spr_surface

MORTALITY = np.linspace(0.02, 0.3, 15)
EXPONENTS = np.linspace(2.5, 7, 19)
STOCKS = {
    1: {"asymptotic_length": 40, "growth_rate": 0.15, "maturity_length": 20, "selection_length": 25},
    2: {"asymptotic_length": 80, "growth_rate": 0.05, "maturity_length": 30, "selection_length": 35},
}


def draw(stock: dict[str, float]) -> Figure:
    surface = realised_spr_surface(MORTALITY, EXPONENTS, **stock).T
    figure = Figure(figsize=(6.5, 5), layout="constrained")
    axes = figure.subplots()
    levels = np.arange(0.2, 0.56, 0.025)
    axes.contourf(MORTALITY, EXPONENTS, surface, levels, cmap="YlOrRd_r", alpha=0.6)
    axes.clabel(axes.contour(MORTALITY, EXPONENTS, surface, levels, colors="black", linewidths=0.6), fmt="%.3g")
    axes.set(xlabel="Natural mortality (per year)", ylabel="True exponent of fecundity on length")
    growth = rf"$L_\infty$ = {stock['asymptotic_length']} cm, $k$ = {stock['growth_rate']}"
    axes.set_title(f"Realised SPR for a target of 0.5: {growth}")
    return figure


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, stock in STOCKS.items():
        draw(stock).savefig(folder / f"dick-figure-{number}.png", dpi=120)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Redraw figures 1 and 2 of Dick (2009).")
    parser.add_argument("folder", type=Path, help="where to write the PNG files")
    main(parser.parse_args().folder)
