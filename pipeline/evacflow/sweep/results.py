"""The runs of a sweep gathered into one table, bands of curves, and a few sentences."""

import logging
from collections import Counter
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from evacflow.config import Study
from evacflow.errors import EvacflowError, InputError, did_you_mean
from evacflow.figures.ground import credit_line
from evacflow.messages import Message, prose, put_together, series, tr, tr_n
from evacflow.results.finding import Finding
from evacflow.sweep.figures import band_figure, column_label, values_figure
from evacflow.sweep.runs import Run, as_cell, settings_of
from evacflow.sweep.schedule import Result
from evacflow.wording import count, duration

log = logging.getLogger(__name__)

_MOST_TIMES = 2000
_MOST_NOTICES = 5


def finding(study: Study, runs: list[Run], results: list[Result]) -> Finding:
    """Report a sweep. If no run has a result, raise the error of the first."""
    records = [result for result in results if isinstance(result, dict)]
    failures = [
        (run, result)
        for run, result in zip(runs, results, strict=True)
        if isinstance(result, BaseException)
    ]
    if not records:
        run, error = failures[0]
        kind = InputError if isinstance(error, InputError) else EvacflowError
        raise kind(f"Every run of the sweep failed. With {run.label}: {_reason(error)}") from error
    for run, error in failures[:_MOST_NOTICES]:
        log.warning(
            Message(
                "The sweep has no result for {run}: {reason}", run=run.label, reason=_reason(error)
            )
        )
    _pass_on_notices(records)

    table, keys = sweep_table(runs, results), list(runs[0].values)
    shown = _columns_to_show(study, table, keys)
    names = dict.fromkeys(name for record in records for name in record["curves"])
    curves = {n: [r["curves"][n] for r in records if n in r["curves"]] for n in names}
    bands = {name: band(some) for name, some in curves.items()}
    ran = tr_n(
        "1 run over {keys}.",
        "{runs:,} runs over {keys}.",
        len(runs),
        runs=len(runs),
        keys=series(keys),
    )
    if failures:
        ran = prose(
            ran,
            tr("{runs:,} failed, and are not in the figures or the ranges.", runs=len(failures)),
        )
    credit = credit_line(study, dict.fromkeys(c for record in records for c in record["credits"]))
    figures = {"sweep_curves": partial(band_figure, bands, curves, ran, credit)}
    if shown:
        figures["sweep_values"] = partial(values_figure, table, keys, shown, ran, credit)
    ranges = {column: {"low": table[column].min(), "high": table[column].max()} for column in shown}
    spans = [_span(table, keys, column) for column in shown]
    return Finding(
        tr("Sweep"),
        (prose(ran, *spans[:1]), *spans[1:]),
        {"runs": len(runs), "failed": len(failures), "varied": keys, "ranges": ranges},
        {
            "sweep": table[list(dict.fromkeys(["run", *keys, *shown, *table]))],
            "sweep_curves": pd.concat(bands, names=["curve", None]).reset_index("curve"),
        },
        figures=figures,
    )


def sweep_table(runs: list[Run], results: list[Result]) -> pd.DataFrame:
    """Return a row for each run: its number, its values, its results, and its error if any."""
    rows = []
    for number, (run, result) in enumerate(zip(runs, results, strict=True), 1):
        row: dict[str, Any] = {key: as_cell(value) for key, value in run.values.items()}
        if isinstance(result, dict):
            # An analysis may report a value under the name of the setting that asked for it.
            row |= {f"{k}.result" if k in row else k: v for k, v in result["results"].items()}
        rows.append({"run": number, **row})
    table = pd.DataFrame(rows, dtype=object).convert_dtypes()
    return table.assign(error=["" if isinstance(r, dict) else _reason(r) for r in results])


def band(curves: list[tuple[list[float], list[float]]]) -> pd.DataFrame:
    """Return the lowest, median and highest of curves that each keep their value between points."""
    times_s = np.unique(np.concatenate([[0.0], *(seconds for seconds, _ in curves)]))
    if len(times_s) > _MOST_TIMES:
        times_s = times_s[np.linspace(0, len(times_s) - 1, _MOST_TIMES).round().astype(int)]
    values = np.array([np.r_[0, y][np.searchsorted(x, times_s, side="right")] for x, y in curves])
    low, median, high = values.min(axis=0), np.median(values, axis=0), values.max(axis=0)
    return pd.DataFrame({"time_s": times_s, "low": low, "median": median, "high": high})


def _columns_to_show(study: Study, table: pd.DataFrame, keys: list[str]) -> list[str]:
    numbers = table.drop(columns=["run", *keys]).select_dtypes("number").dropna(axis=1, how="all")
    if asked := settings_of(study).show:
        for column in asked:
            if column not in numbers:
                hint = did_you_mean(column, numbers.columns)
                log.warning(
                    Message(
                        "sweep.show: the table has no column of numbers {column!r}. {hint}",
                        column=column,
                        hint=hint,
                    )
                )
        return [column for column in dict.fromkeys(asked) if column in numbers]
    # A plan can finish sooner by saving fewer, so the two are read together.
    plan = next(c for c in numbers if c.startswith("plans.")).rpartition(".")[0]
    saved = f"{plan}.saved"
    return [f"{plan}.completion_s", *([saved] if numbers[saved].nunique() > 1 else [])]


def _span(table: pd.DataFrame, keys: list[str], column: str) -> str:
    """Say how far one result moves, and in which runs it is lowest and highest."""
    values, label = table[column].dropna(), column_label(column)

    def written(value: float) -> str:
        if column.endswith("_s"):
            return duration(value)
        return count(value) if abs(value) >= 1000 else f"{value:.4g}"

    def run_at(row: Any) -> str:
        settings = ", ".join(f"{key} = {table.at[row, key]}" for key in keys)
        return f"{written(values[row])} ({settings})"

    if values.nunique() == 1:
        return tr(
            "{label} is {value} in every run that has a value for it.",
            label=label,
            value=written(values.iloc[0]),
        )
    return tr(
        "{label} ranges from {low} to {high}.",
        label=label,
        low=run_at(values.idxmin()),
        high=run_at(values.idxmax()),
    )


def _pass_on_notices(records: list[dict[str, Any]]) -> None:
    """Show each notice once, not once a run."""
    notices = Counter(
        put_together(text, record.get("messages", {}))
        for record in records
        for text in dict.fromkeys(record["notices"])
    )
    for text, runs in notices.most_common(_MOST_NOTICES):
        in_some = Message("In {runs} of the sweep's runs: {notice}", runs=runs, notice=text)
        log.warning(text if runs == len(records) else in_some)
    if (more := len(notices) - _MOST_NOTICES) > 0:
        log.warning(
            Message(
                "The sweep's runs gave {more} more notices, which are in sweep/runs/*.json.",
                more=more,
            )
        )


def _reason(error: BaseException) -> str:
    return str(error) if isinstance(error, EvacflowError) else f"{type(error).__name__}: {error}"
