"""What the terminal shows of a study, and the count of its failed fits."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from mse import answer, reading, tables
from mse.closed_loop import prefix_of
from mse.results import factors_of
from mse.search import grids
from mse.tables import CHOSEN, Table
from mse.wording import printable

WIDTH = 120


def summary(results: xr.Dataset) -> str:
    """The tables, the answer and the failures, as text."""
    results = reading.restored(results)
    parts = [_wrapped(results.attrs["title"]), *(as_text(table) for table in _tables(results) if table.columns)]
    for context, sentences in answer.findings(results).items():
        indent = "  " * bool(context)
        parts.append("\n".join([f"Where {context}:"] * bool(context) + [_wrapped(indent + one) for one in sentences]))
    closing = [" ".join(answer.terms(results)), answer.headline(results), answer.caution(results), *failures(results)]
    parts.append("\n".join(_wrapped(line) for line in closing if line))
    return printable("\n\n".join(filter(None, parts)))


def _tables(results: xr.Dataset) -> Iterator[Table]:
    for year in reading.levels(results, "assessment_year"):
        yield tables.errors(results, year)
    searches = grids(results)
    for search in searches:
        if search != reading.judging_of(results).baseline or len(searches) == 1:
            yield from tables.over_setting(results, search)
    if searches:
        yield tables.best_settings(results)
    if "procedure" in results.dims:
        singles = results.sizes["procedure"] > 2 * len(searches) * reading.judging_of(results).keep_chosen
        if singles or np.prod([results.sizes[factor] for factor in factors_of(results)]) <= 4:
            yield tables.performance(results)


def _wrapped(text: str) -> str:
    indent = " " * (len(text) - len(text.lstrip()))
    return textwrap.fill(text, WIDTH, subsequent_indent=indent * 2, break_on_hyphens=False, break_long_words=False)


def as_text(table: Table) -> str:
    """Columns that do not fit in the terminal's width go on in another block, and a key explains short heads."""
    labels = _aligned([table.stubs, *table.shown_labels()], "<")
    heads = [column.short for column in table.columns]
    cells = [heads, *([f"{CHOSEN} " * (at == row.chosen) + c for at, c in enumerate(row.cells)] for row in table.rows)]
    blocks, start = [], 0
    for stop in range(1, len(heads) + 1):
        if (
            stop == len(heads)
            or len(labels[0]) + len(_aligned([row[start : stop + 1] for row in cells], ">")[0]) > WIDTH
        ):
            lines = zip(labels, _aligned([row[start:stop] for row in cells], ">"), strict=True)
            blocks.append("\n".join((left + right).rstrip() for left, right in lines))
            start = stop
    key = [f"{column.short}: {column.words}" for column in table.columns if column.short != column.words]
    key += [f"{CHOSEN} the min-max choice"] * any(row.chosen is not None for row in table.rows)
    return "\n".join([_wrapped(table.caption), "\n\n".join(blocks), *[_wrapped("; ".join(key))] * bool(key)])


def _aligned(rows: Sequence[Sequence[str]], side: str) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    cells = (
        [f"{cell:{side}{width}}".replace("\n", " ") for cell, width in zip(row, widths, strict=True)] for row in rows
    )
    return ["".join(f"  {cell}" for cell in row)[2 if side == "<" else 0 :] for row in cells]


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
        lines.append(f"All {fits:,} fits converged." if fits > 1 else "The one fit converged.")
    elif fits:
        fate = "the medians leave them out" if results.attrs["kind"] == "open-loop" else "their replicates go on"
        lines.append(f"Of {fits:,} fits, {unconverged:,} did not converge and {failed:,} gave no estimate; {fate}.")
    for name, (fits, unconverged, failed, fallbacks) in counts.items():
        if own := reasons(results, name):
            parts = [f"{unconverged:,} unconverged and {failed:,} failed of {fits:,} fits"] * bool(unconverged + failed)
            parts += [f"{fallbacks:,} decisions left to the fallback"] * bool(fallbacks)
            lines.append(f"{name}: {'; '.join(parts) or 'notes'}")
            lines += [f"  {count:,} x {reason}" for reason, count in own[:3]]
            lines += [f"  and {len(own) - 3} other reasons: see reason_text"] * (len(own) > 3)
    return lines


def reasons(results: xr.Dataset, name: str) -> list[tuple[str, int]]:
    """Why an assessor or procedure had trouble, commonest first. Reasons that differ only in numbers count as one."""
    among = "assessor" if results.attrs["kind"] == "open-loop" else "procedure"
    codes = results[f"{prefix_of(name)}reason"] if name in grids(results) else results["reason"].sel({among: name})
    counts, examples = Counter[str](), dict[str, str]()
    for code, count in list(enumerate(np.bincount(codes.values.ravel()).tolist()))[1:]:
        if count:
            text = str(results["reason_text"].values.ravel()[code])
            counts[examples.setdefault(re.sub(r"[\d.]+(e[+-]?\d+)?", "", text), text)] += count
    return counts.most_common()
