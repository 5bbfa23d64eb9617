"""A store's runs, made ready to compare."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from experiments.reports.labels import in_natural_order, method_labels, natural, numbered
from utlsp.errors import InputError, counted, suggestion
from utlsp.search.best_known import best_known
from utlsp.search.catalogue import VERSION_PREFIX
from utlsp.store.merging import Stores, check_stores
from utlsp.store.reader import without_retried
from utlsp.store.rows import stored_code
from utlsp.store.schemas import SCHEMAS


@dataclass(frozen=True)
class Runs:
    """Names are unambiguous, and `instance` and `method` are categories in the order to show.

    `table` has more columns: `reference`, the best delay known from any source; `excess` over it
    in percent; `best_bound`, likewise from any source; `note`, from the details; `code`; and two
    other names of the method: its stored `label`, and that label `numbered`.
    """

    table: pd.DataFrame
    notes: list[str]


def percent_over(value: pd.Series, base: pd.Series) -> pd.Series:
    """Undefined where the base is 0 and the value is not."""
    percent = 100 * (value - base) / base.abs().replace(0, np.nan)
    return percent.mask(value == base, 0.0)


def load_runs(stores: Stores, chosen: Sequence[str] = ()) -> Runs:
    """The best known delays and bounds come from all runs, whichever methods are `chosen`."""
    check_stores(stores.folders)
    folder, notes = stores.folders[0], []
    runs = without_retried(
        stores.read("runs", [c for c in SCHEMAS["runs"].names if c != "schedule"])
    )
    if stores.repeats:
        notes.append(
            f"The report leaves out {counted(stores.repeats, 'repeat')} of a run and its seed."
        )
    cut_short = runs["interrupted"].fillna(False).astype(bool)
    if cut_short.any():
        notes.append(f"The report leaves out {counted(cut_short.sum(), 'interrupted run')}.")
    runs = runs[~cut_short].reset_index(drop=True)
    if runs.empty:
        raise InputError(f"{folder}: no run has finished yet")
    runs["code"] = stored_code(runs["versions"]).replace("", None)
    # Releases that recorded no code had the first version of each of our methods.
    meanings = runs["parameters"] + runs["stop"] + runs["code"].fillna(f"{VERSION_PREFIX}1")
    runs["label"], runs["numbered"] = runs["method"], numbered(runs["method"], meanings)
    runs["instance"] = in_natural_order(numbered(runs["instance"], runs["instance_hash"]))
    runs["method"] = in_natural_order(names := method_labels(runs, meanings))
    if (names != runs["label"])[names.str.contains(r" #\d+$")].any():
        notes.append("Runs of one method with other settings or code are told apart by a number.")

    by_instance = runs.groupby("instance", observed=True)
    shipped = pd.DataFrame(best_known()).T.reindex(runs["instance_hash"]).set_axis(runs.index)
    runs["reference"] = np.fmin(
        shipped["delay"].astype(float), by_instance["delay"].transform("min")
    )
    runs["excess"] = percent_over(runs["delay"], runs["reference"])
    runs["best_bound"] = np.fmax(
        shipped["bound"].astype(float), by_instance["bound"].transform("max")
    )
    runs["note"] = runs["details"].map(_note, na_action="ignore")
    if chosen:
        order = choose(folder, chosen, runs["method"], runs["label"], runs["numbered"])
        runs = runs[runs["method"].isin(order)].copy()
        runs["method"] = runs["method"].cat.set_categories(order)
    return Runs(runs, notes + _cautions(runs))


def choose(folder: Path, chosen: Sequence[str], names: pd.Series, *labels: pd.Series) -> list[str]:
    """A label stands for all the names that it was told apart into."""
    order: list[str] = []
    for label in chosen:
        named = np.any([each == label for each in (names, *labels)], axis=0)
        if not len(matches := names[named].unique()):
            known = sorted(names.unique(), key=natural)
            raise InputError(
                f"{folder}: no runs of {label!r:.80}{suggestion(label, known)}; it has "
                + "; ".join(known[:20])
            )
        order += sorted(matches, key=natural)
    return list(dict.fromkeys(order))


def _cautions(runs: pd.DataFrame) -> list[str]:
    notes = []
    if failed := (runs["status"] == "failed").sum():
        notes.append(f"{counted(failed, 'run')} failed, which counts as finding no schedule.")
    if blank := (runs["status"] == "no-solution").sum():
        notes.append(f"{counted(blank, 'run')} found no schedule. The table of gaps says why.")
    budget = _from_json(runs["stop"], "seconds").astype(float)
    if len(late := runs["method"][runs["seconds"] > 1.25 * budget + 0.25]):
        names = ", ".join(late.unique()[:5])
        notes.append(f"{counted(len(late), 'run')} of {names} took well over the budget.")
    if len(models := _from_json(runs["versions"], "cpu")[budget.notna()].dropna().unique()) > 1:
        notes.append(f"Budgets in seconds were spent on different CPUs: {'; '.join(models)}.")
    return notes


def _from_json(texts: pd.Series, key: str) -> pd.Series:
    return texts.map({text: json.loads(text).get(key) for text in texts.unique()})


def _note(details: str) -> str | None:
    note = json.loads(details).get("note")
    return None if note is None else str(note)
