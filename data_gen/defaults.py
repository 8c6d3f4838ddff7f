"""What is assumed where Lowestoft or ASAP files do not say. A data folder's defaults are those of Stock."""

from typing import Any

# Such data begin long after fishing did. ASAP files state the rest themselves.
ASAP_STOCK: dict[str, Any] = {"harvest": "baranov", "initial": "free"}

# ASAP may leave recruitment unpenalised; a deviation of this size hardly constrains it.
LOOSE_SIGMA_R = 2.0

# Lowestoft files hold no sample sizes, so those below are only where Francis's (2011) reweighting starts.
LOWESTOFT_STOCK: dict[str, Any] = {
    **ASAP_STOCK,
    "steepness": 0.75,
    "sigma_r": 0.8,
    "bias_adjustment": "ramp",
    "composition": "multinomial",
    "reweighting": "francis",
}
LOWESTOFT_FISHERY: dict[str, Any] = {"selectivity": "at-age", "sample_size": 100}
LOWESTOFT_SURVEY: dict[str, Any] = {"unit": "numbers", "selectivity": "at-age", "sigma": 0.3, "sample_size": 50}
LOWESTOFT_ONE_AGE: dict[str, Any] = {"unit": "numbers", "sigma": 0.5}  # noisier than a sum over ages
LOWESTOFT_SSB: dict[str, Any] = {"sigma": 0.3}
