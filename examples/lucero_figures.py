"""Redraw figures 2 to 5 of Lucero (2009): python examples/lucero_figures.py FOLDER"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from operating_models import multivariate_beverton_holt, multivariate_ricker

SETTLEMENT, MORTALITY, DURATION = (1, 4), 0.01, 100  # young mothers, then old
ALIKE = 1e-6 * np.ones((2, 2))
OLD_UNHARMED = 1e-6 * np.array([[1, 1], [0, 1]])  # young mothers' offspring do not crowd old mothers'
FIGURES = {
    2: ("Ricker, effect before settlement", multivariate_ricker, ALIKE),
    3: ("Beverton-Holt, effect before settlement", multivariate_beverton_holt, ALIKE),
    4: ("Ricker, effect before and after settlement", multivariate_ricker, OLD_UNHARMED),
    5: ("Beverton-Holt, effect before and after settlement", multivariate_beverton_holt, OLD_UNHARMED),
}


def draw(title, survivors, competition):
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes, biomass = figure.subplots(), np.linspace(0, 50_000, 251)
    for old in np.linspace(0, 1, 6):
        recruits = survivors(np.outer(biomass, [1 - old, old]), SETTLEMENT, MORTALITY, competition, DURATION)
        axes.plot(biomass, recruits.sum(axis=1), color=colormaps["viridis"](0.9 * (1 - old)), label=f"{old:.1f}")
    axes.set(title=title, xlabel="Spawning biomass (t)", ylabel="Recruits", xlim=(0, biomass[-1]), ylim=(0, None))
    figure.legend(title="Share from\nold mothers, p", loc="outside right center", frameon=False, reverse=True)
    return figure


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where to write the PNG files")
    folder = parser.parse_args().folder
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for number, case in FIGURES.items():
            path = folder / f"lucero-figure-{number}.png"
            draw(*case).savefig(path, dpi=120)
            print(path)
    except OSError as error:
        parser.error(f"{folder}: cannot be written ({error.strerror})")
