"""A study's results in plain words and small tables, for the terminal and the report."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from mse.closed_loop import BY_REPLICATE, prefix_of
from mse.results import factors_of
from mse.search import grids

_SHOWN = (
    "catch_ratio", "catch_to_msy", "below_threshold", "added_risk", "final_depletion", "catch_cv", "recruitment_cv",
    "realised_spr", "ssb_error", "depletion_error", "depletion_absolute_error",
)  # fmt: skip


def summary(results: xr.Dataset) -> str:
    """What the terminal shows at the end of a run."""
    parts = [results.attrs["title"]]
    parts += [f"{caption}\n{table.to_string(na_rep='-')}" for caption, table in tables(results).items()]
    parts += ["\n".join(lines) for lines in (answer(results), failures(results)) if lines]
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", "\n\n".join(parts))  # names may not steer the terminal


def combinations(values: xr.DataArray | xr.Dataset, dimensions: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Each combination of labels along some dimensions."""
    for labels in itertools.product(*(values[dimension].values.tolist() for dimension in dimensions)):
        yield dict(zip(dimensions, labels, strict=True))


def where(labels: Mapping[str, Any]) -> str:
    """Labels as words: "reserve = none, year 81"."""
    return ", ".join(f"year {v}" if k == "assessment_year" else f"{k} = {v}" for k, v in labels.items())


def answer(results: xr.Dataset) -> list[str]:
    """The choices that the study supports, a sentence each."""
    return [*_minmax_sentences(results), *_search_sentences(results)]


def _minmax_sentences(results: xr.Dataset) -> Iterator[str]:
    if "minmax_choice" not in results:
        return
    unknown = " and ".join(results.attrs["minmax_over"].split())
    choices, among = results["minmax_choice"], "assessor" if "assessor" in results.dims else "procedure"
    measure = results["worst_case"].attrs["long_name"].split()[1]
    unit = "%" if results["worst_case"].attrs["units"] == "percent" else ""
    for labels in combinations(choices, [str(dimension) for dimension in choices.dims]):
        lead, choice = f"{where(labels)}: " if labels else "", choices.sel(labels).item()
        if not choice:
            yield f"{lead}no min-max choice, since no {among} converged in half of its fits in every scenario."
            continue
        worst = float(results["worst_case"].sel({**labels, among: choice}))
        margin, agreement = (float(results[name].sel(labels)) for name in ("minmax_margin", "minmax_agreement"))
        text = f"{lead}the min-max choice is {choice}, with a {measure} of {worst:.3g}{unit}"
        text += f" at worst over {unknown}" if unknown else ""
        if not np.isnan(margin):
            text += f"; the next is {worst + margin:.3g}{unit}, and {agreement:.0%} of bootstrap resamples agree"
        yield text + "."


def _search_sentences(results: xr.Dataset) -> Iterator[str]:
    unknown = results.attrs["minmax_over"].split()
    kind = "maxmin" if any(results.sizes[factor] > 1 for factor in unknown) else "best"
    for name, dimensions in grids(results).items():
        for labels in combinations(results, [factor for factor in factors_of(results) if factor not in unknown]):
            own = results.sel(labels)
            values = [own[f"{kind}_{dimension}"].values.item() for dimension in dimensions]
            settings = ", ".join(
                f"{dimension} {value:.3g}" for dimension, value in zip(dimensions, values, strict=True)
            )
            lead = f"{where(labels)}: " if labels else ""
            title = f"the max-min {name} over {' and '.join(unknown)}" if kind == "maxmin" else f"the best {name}"
            if np.isnan(values).any():
                yield f"{lead}no setting of {name} meets the limits."
            elif (ratios := own.get(f"{prefix_of(name)}catch_ratio")) is None:
                yield f"{lead}{title} has {settings}."
            else:
                least = ratios.sel(dict(zip(dimensions, values, strict=True))).isel(horizon=-1).min()
                against = ratios.attrs["long_name"].partition("that of ")[2]
                bound = "at least " if kind == "maxmin" else ""
                yield f"{lead}{title} has {settings}, and takes {bound}{float(least):.0%} of the best {against} catch."


def tables(results: xr.Dataset) -> dict[str, pd.DataFrame]:
    """The main figures, by caption."""
    factors = factors_of(results)
    if results.attrs["kind"] == "open-loop":
        return {
            f"Year {year}: median relative error of SSB (median absolute) in percent, over converged fits": _errors(
                results.sel(assessment_year=year, drop=True), factors
            )
            for year in results["assessment_year"].values.tolist()
        }
    found, final = {}, results.isel(horizon=-1, drop=True)
    best = [f"best_{dimension}" for dimensions in grids(results).values() for dimension in dimensions]
    if best:
        shown = [*best, *(name for name in final.data_vars if str(name).endswith("best_catch_ratio"))]
        found["The best settings in each scenario"] = _frame(final[shown], factors)
    if "procedure" in results.dims and (not best or np.prod([results.sizes[f] for f in factors]) <= 4):
        own = [k for k, v in final.data_vars.items() if "procedure" in v.dims and f"{k}{BY_REPLICATE}" in final]
        custom = [str(k) for k in own if final[f"{k}{BY_REPLICATE}"].attrs.get("origin") == "custom"]
        shown = [name for name in ("cumulative_catch", *_SHOWN, *custom) if name in final]
        found["Performance over replicates (errors in percent)"] = _frame(final[shown], [*factors, "procedure"])
    return found


def _frame(values: xr.Dataset, dimensions: Sequence[str]) -> pd.DataFrame:
    values = values.reset_coords(drop=True)
    frame = values.to_dataframe(dimensions) if dimensions else values.expand_dims(study=[""]).to_dataframe()
    return frame.dropna(axis=1, how="all").map(lambda value: "-" if np.isnan(value) else f"{value:.3g}")


def _errors(results: xr.Dataset, factors: Sequence[str]) -> pd.DataFrame:
    cell = np.vectorize(lambda mre, mare: "-" if np.isnan(mre) else f"{mre:+.1f} ({mare:.1f})", otypes=[object])
    cells = xr.apply_ufunc(cell, results["mre"], results["mare"])
    index = pd.MultiIndex.from_product([cells[f].values for f in factors] or [[""]], names=factors or None)
    values = cells.transpose(*factors, "assessor").values.reshape(len(index), -1)
    return pd.DataFrame(values, index, cells["assessor"].values)


def fit_counts(results: xr.Dataset) -> dict[str, tuple[int, int, int, int]]:
    """For each assessor or procedure: fits made, unconverged, failed, and decisions left to the fallback."""
    if results.attrs["kind"] == "open-loop":
        parts = {name: results.sel(assessor=name) for name in results["assessor"].values.tolist()}
        return {
            name: (own["converged"].size, int(own["unconverged_fits"].sum()), int(own["failed_fits"].sum()), 0)
            for name, own in parts.items()
        }
    names = ("fits", "unconverged_fits", "failed_fits", "fallbacks")
    groups = {name: [results[prefix_of(name) + count] for count in names] for name in grids(results)}
    for name in results["procedure"].values.tolist() if "procedure" in results.dims else ():
        groups[name] = [results[count].sel(procedure=name) for count in names]
    return {name: tuple(int(count.sum()) for count in counts) for name, counts in groups.items()}  # type: ignore[misc]


def hopeless(results: xr.Dataset) -> list[str]:
    """The assessors or procedures of which no fit converged."""
    return [
        name for name, (fits, unconverged, failed, _) in fit_counts(results).items() if 0 < fits == unconverged + failed
    ]


def failures(results: xr.Dataset) -> list[str]:
    """How many fits failed, and the commonest reasons, a line each."""
    counts, lines = fit_counts(results), []
    fits, unconverged, failed, _ = map(sum, zip(*counts.values(), strict=True))
    if fits and not unconverged + failed:
        lines.append(f"All {fits:,} fits converged.")
    elif fits:
        fate = "the medians leave them out" if results.attrs["kind"] == "open-loop" else "their replicates go on"
        lines.append(f"Of {fits:,} fits, {unconverged:,} did not converge and {failed:,} gave no estimate; {fate}.")
    for name, (fits, unconverged, failed, fallbacks) in counts.items():
        reasons = _reasons(results, name)
        if reasons:
            parts = [f"{unconverged:,} unconverged and {failed:,} failed of {fits:,} fits"] * bool(unconverged + failed)
            parts += [f"{fallbacks:,} decisions left to the fallback"] * bool(fallbacks)
            lines.append(f"{name}: {'; '.join(parts) or 'notes'}")
            lines += [f"  {count:,} x {reason}" for reason, count in reasons[:3]]
            lines += [f"  and {len(reasons) - 3} other reasons: see reason_text"] * (len(reasons) > 3)
    return lines


def _reasons(results: xr.Dataset, name: str) -> list[tuple[str, int]]:
    """Those that differ only in their numbers count as one."""
    among = "assessor" if results.attrs["kind"] == "open-loop" else "procedure"
    codes = results[f"{prefix_of(name)}reason"] if name in grids(results) else results["reason"].sel({among: name})
    counts, examples = Counter[str](), {}
    for code, count in list(enumerate(np.bincount(codes.values.ravel()).tolist()))[1:]:
        if count:
            text = str(results["reason_text"].values[code])
            counts[examples.setdefault(re.sub(r"[\d.]+(e[+-]?\d+)?", "", text), text)] += count
    return counts.most_common()
