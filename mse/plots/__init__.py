"""The report's pictures. Each takes results and returns a matplotlib Figure that pyplot does not know of."""

from mse.plots.estimation import mare, movement, relative_error
from mse.plots.fits import estimates, profile, retrospective, status, structure
from mse.plots.maps import stock_maps
from mse.plots.procedures import against_baseline, kobe, performance, realised_spr, trade_off, trajectories
from mse.plots.reproduction import fecundity_at_size, fecundity_slopes, model_comparison, projections, stock_recruitment
from mse.plots.residuals import age_fits, age_residuals, index_fits, index_residuals, mean_age_fits
from mse.plots.searches import catch_surface, over_setting

__all__ = [
    "against_baseline", "age_fits", "age_residuals", "catch_surface", "estimates", "fecundity_at_size",
    "fecundity_slopes", "index_fits", "index_residuals", "kobe", "mare", "mean_age_fits", "model_comparison",
    "movement", "over_setting", "performance", "profile", "projections", "realised_spr", "relative_error",
    "retrospective", "status", "stock_maps", "stock_recruitment", "structure", "trade_off", "trajectories",
]  # fmt: skip
