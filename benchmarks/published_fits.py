"""Our fits beside those of other programs, on published data.

    python benchmarks/published_fits.py FOLDER [--replicates N]

FOLDER holds a folder for each data set. They come from these GitHub repositories:

    li2021-*                      Bai-Li-NOAA/Model_Comparison_Paper (Li et al. 2021), as CSV tables
    ices-*-sam                    fishfollower/SAM
    ices-gomcod, ices-nscod2017   ices-eg/wg_MGWG, as does asap-gomcod
    ices-faroecod                 einarhjorleifsson/fcod_2022
    asap-gbhaddock                timjmiller/wham
    spasam-2pop-movement          KateBoz/SPASAM, as CSV tables
"""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import assessors
import data_gen
from data_gen import Biology, Fleet, Observations, Stock

LI_CASES = ("C0", "C1", "C8", "C9", "C12")
LI_PROGRAMS = {"amak": "AMAK", "asap": "ASAP", "bam": "BAM", "ss": "Stock Synthesis"}


def median_error(estimate: Any, truth: Any) -> float:
    """The median absolute relative error, in percent."""
    return 100 * float(np.median(np.abs(np.asarray(estimate) / np.asarray(truth) - 1)))


def log_sd(cv: float) -> float:
    return float(np.sqrt(np.log1p(cv**2)))


def li_observations(rows: pd.DataFrame, told: dict[str, Any]) -> Observations:
    """One replicate, with what the four programs were told: M, steepness, sigma_r, CVs and forms of selectivity."""
    ages, cv = np.array(told["ages"]), told["cv_given_to_assessors"]
    suffixes = ["", "2"][: told["survey_num"]]
    form = "double-logistic" if "A50.sel2" in told["sel_fleet"]["fleet1"] else "logistic"
    fleets = [Fleet(name="fishery", selectivity=form, catch_sigma=log_sd(cv["catch"]["fleet1"]))]
    fleets += [Fleet(name=f"survey{s}", kind="survey", unit="numbers", timing=0, selectivity=form) for s in suffixes]
    sources = ["catch", *(f"survey{s}" for s in suffixes)]
    counts = np.stack([rows[[f"{source}_n{age}" for age in ages]] for source in sources], axis=1)[:, None]
    catch, index = np.zeros(counts.shape[:3]), np.full(counts.shape[:3], np.nan)
    catch[:, 0, 0], index[:, 0, 1:] = rows["catch_mt"], rows[[f"index{s}" for s in suffixes]]
    stock = Stock(
        steepness=told["h"], sigma_r=told["logR_sd"], harvest="baranov", initial="equilibrium", bias_adjustment="none"
    )
    stock = stock.replace(first_deviation_year=2)  # by the study's design, year 1 is at equilibrium
    weight = np.array(told["W.mt"])
    biology = Biology.constant(
        len(rows), weight=weight, catch_weight=weight, maturity=told["mat.age"], natural_mortality=told["M.age"]
    )
    series = catch, index, np.full(index.shape, log_sd(cv["survey"]["survey1"])), counts, counts.sum(axis=3)
    return Observations(rows["year"].to_numpy(), ages, ("all",), tuple(fleets), stock, biology, *series)


def li_case(folder: Path, replicates: int | None = None) -> dict[str, float]:
    """Each program's median absolute error in SSB, over all years of the same replicates."""
    told = json.loads((folder / "parameters.json").read_text())
    table = pd.read_csv(folder / "observations.csv")
    for name in ("truth", "estimates"):
        table = table.merge(pd.read_csv(folder / f"{name}.csv"), on=["rep", "year"], suffixes=("", "_true"))
    table = table[table["rep"].isin(table["rep"].unique()[:replicates])].sort_values(["rep", "year"])
    fits = [assessors.get("multi-area").fit(li_observations(rows, told)) for _, rows in table.groupby("rep")]
    return {
        "replicates": len(fits),
        "converged": sum(fit.converged for fit in fits),
        "ours": median_error(np.concatenate([fit.ssb[:-1] for fit in fits]), table["ssb_mt"]),
        **{name: median_error(table[f"{key}_ssb"], table["ssb_mt"]) for key, name in LI_PROGRAMS.items()},
    }


def published_ssb(folder: Path) -> pd.DataFrame:
    """SSB by year and program, in the years that all have. Runs with constant selectivity are left out."""
    series = {}
    for path in sorted(folder.glob("results*.csv")):
        if "at_age" not in path.name and "constant" not in path.name:
            table = pd.read_csv(path, skipinitialspace=True, index_col=0).rename(columns=lambda c: c.strip().lower())
            series[path.stem.removeprefix("results").strip("_") or "ASAP"] = table["ssb"]
    return pd.DataFrame(series).dropna()


def real_stock(folder: Path) -> dict[str, Any]:
    """A fit with defaults, and how far it and each program lie from the programs' median SSB."""
    estimate, theirs = assessors.get("multi-area").fit(data_gen.read(folder)), published_ssb(folder)
    result = {"converged": estimate.converged, "compared with": ", ".join(theirs.columns)}
    if theirs.empty:
        return result
    middle = theirs.median(axis=1)
    result["ours"] = median_error(pd.Series(estimate.ssb, estimate.years)[middle.index], middle)
    if len(theirs.columns) > 1:
        result["furthest program"] = max(median_error(theirs[program], middle) for program in theirs)
    return result


def spasam_observations(folder: Path) -> Observations:
    """The two areas, in a model of the same form as the one that made the data."""
    table = pd.read_csv(folder / "observations.csv").sort_values(["year", "area"])
    by_age = pd.read_csv(folder / "biology.csv").query("area == 1")
    years, ages = table["year"].unique(), by_age["age"].to_numpy()
    shape = (len(years), 2, 2)
    catch, index = np.zeros(shape), np.full(shape, np.nan)
    catch[..., 0], index[..., 1] = (table[name].to_numpy().reshape(shape[:2]) for name in ("catch", "index"))
    shares = table[[f"{source}_p{age}" for source in ("catch", "survey") for age in ages]].to_numpy()
    stock = Stock(steepness=1, sigma_r=0.4, harvest="baranov", initial="free", deviations_by_area=True)
    fleets = Fleet(name="fishery", selectivity_by_area=True), Fleet(name="survey", kind="survey", timing=0)
    schedules = {name: by_age[name].to_numpy() for name in ("weight", "catch_weight", "maturity")}
    biology = Biology.constant(len(years), natural_mortality=by_age["m"].to_numpy(), **schedules)
    series = catch, index, np.full(shape, 0.2), shares.reshape(*shape, len(ages)), np.full(shape, 100)
    return Observations(years, ages, ("1", "2"), fleets, stock, biology, *series)


def spasam(folder: Path) -> dict[str, dict[str, Any]]:
    """Median absolute errors in SSB, ours and those of SPASAM without tags."""
    estimate = assessors.get("multi-area").fit(spasam_observations(folder))
    table = pd.read_csv(folder / "truth.csv").pivot(index="year", columns="area")
    truth, fits = (
        table["ssb"].to_numpy(),
        {"ours": estimate.ssb_by_area[:-1], "SPASAM": table["em_notags_ssb"].to_numpy()},
    )
    errors = {
        name: {"by area": median_error(ssb, truth), "total": median_error(ssb.sum(axis=1), truth.sum(axis=1))}
        for name, ssb in fits.items()
    }
    return errors | {"ours": errors["ours"] | {"converged": estimate.converged}}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--replicates", type=int, help="at most this many of each of Li et al.'s cases")
    arguments = parser.parse_args()
    folder = arguments.folder
    if not (folder / "li2021-C0").is_dir():
        parser.error(f"{folder} has no li2021-C0; --help lists the data sets that it should hold")
    stocks = sorted([*folder.glob("asap-*"), *folder.glob("ices-*")])
    tables = {
        "Li et al. (2021): error": {
            case: li_case(folder / f"li2021-{case}", arguments.replicates) for case in LI_CASES
        },
        "Real stocks: distance from the other programs": {stock.name: real_stock(stock) for stock in stocks},
        "SPASAM: error": spasam(folder / "spasam-2pop-movement"),
    }
    for title, rows in tables.items():
        table = pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="%.2f", na_rep="")
        print(f"{title} in SSB (median absolute, %)\n{table}\n")


if __name__ == "__main__":
    main()
