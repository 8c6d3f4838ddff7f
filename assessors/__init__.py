"""What is believed: estimators, their diagnostics and the plug-in contract."""

from assessors.fecundity_hierarchy import fit_fecundity_hierarchy
from assessors.fecundity_regression import compare_regressions
from assessors.maternal_projection import project_recruitment, status_quo
from assessors.maternal_recruitment import fit_recruitment, pair_recruits

__all__ = [
    "compare_regressions",
    "fit_fecundity_hierarchy",
    "fit_recruitment",
    "pair_recruits",
    "project_recruitment",
    "status_quo",
]
