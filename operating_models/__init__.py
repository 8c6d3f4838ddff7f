"""The truth: biology, space, movement, reserves, fleets, recruitment and per-recruit sums."""

from operating_models.calibration import ReferencePoints, reference_points
from operating_models.description import Description
from operating_models.draws import Draws
from operating_models.fecundity import realised_spr, realised_spr_surface, rockfish_fecundity, rockfish_species
from operating_models.fishing import Fishing
from operating_models.life_history import LifeHistory, LifeHistoryModel, optimal_life_history
from operating_models.maternal_classes import MaternalRicker, Multivariate
from operating_models.model import Gear, OperatingModel, Reserve
from operating_models.multivariate import multivariate_beverton_holt, multivariate_ricker
from operating_models.offspring_size import OffspringSize
from operating_models.per_recruit import PerRecruit
from operating_models.recruitment import BevertonHolt, Recruitment, Spawning, realised_steepness
from operating_models.settings import InputError
from operating_models.simulator import Simulator
from operating_models.space import Grid, Movement
from operating_models.spawning_windows import SpawningWindows
from operating_models.truth import Truth

__all__ = [
    "BevertonHolt",
    "Description",
    "Draws",
    "Fishing",
    "Gear",
    "Grid",
    "InputError",
    "LifeHistory",
    "LifeHistoryModel",
    "MaternalRicker",
    "Movement",
    "Multivariate",
    "OffspringSize",
    "OperatingModel",
    "PerRecruit",
    "Recruitment",
    "ReferencePoints",
    "Reserve",
    "Simulator",
    "Spawning",
    "SpawningWindows",
    "Truth",
    "multivariate_beverton_holt",
    "multivariate_ricker",
    "optimal_life_history",
    "realised_spr",
    "realised_spr_surface",
    "realised_steepness",
    "reference_points",
    "rockfish_fecundity",
    "rockfish_species",
]
