"""The truth: biology, space, movement, reserves, fleets, recruitment and per-recruit sums."""

from operating_models.calibration import ReferencePoints, reference_points
from operating_models.description import Description
from operating_models.draws import Draws
from operating_models.fecundity import realised_spr, realised_spr_surface, rockfish_fecundity, rockfish_species
from operating_models.fishing import Fishing
from operating_models.life_history import LifeHistory, LifeHistoryModel, optimal_life_history
from operating_models.model import Gear, OperatingModel, Reserve
from operating_models.per_recruit import PerRecruit
from operating_models.recruitment import BevertonHolt, Recruitment, Spawning
from operating_models.settings import InputError
from operating_models.simulator import Simulator
from operating_models.space import Grid, Movement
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
    "Movement",
    "OperatingModel",
    "PerRecruit",
    "Recruitment",
    "ReferencePoints",
    "Reserve",
    "Simulator",
    "Spawning",
    "Truth",
    "optimal_life_history",
    "realised_spr",
    "realised_spr_surface",
    "reference_points",
    "rockfish_fecundity",
    "rockfish_species",
]
