"""Names that tell runs apart."""

import json
import re

import pandas as pd

_MOST_NAMED_PARAMETERS = 2


def budget_words(stop: str) -> str:
    """A run's stop rules, from their JSON, as in "2 s" or "20,000 evaluations"."""
    forms = {
        "seconds": "{:g} s",
        "evaluations": "{:,} evaluations",
        "stagnation": "{:,} without a gain",
        "target": "target {:g}",
    }
    rules = json.loads(stop)
    words = [
        form.format(rules[name]) for name, form in forms.items() if rules.get(name) is not None
    ]
    return " or ".join(words) or "its own budget"


def numbered(names: pd.Series, meanings: pd.Series) -> pd.Series:
    """A name that stands for several things gets a number for each."""
    number = meanings.groupby(names).transform(lambda own: pd.factorize(own)[0] + 1).astype(int)
    ambiguous = number.groupby(names).transform("max") > 1
    return names.mask(ambiguous, names + " #" + number.astype(str))


def method_labels(runs: pd.DataFrame, meanings: pd.Series) -> pd.Series:
    """A label that stands for several things gets the budget and the parameters that differ.

    If those are many, or only the code differs, it gets a number.
    """
    labels = runs["method"].copy()
    for label, own in runs.groupby("method"):
        variants = own[["stop", "parameters"]].drop_duplicates()
        settings = [json.loads(text) for text in variants["parameters"]]
        names = sorted({name for each in settings for name in each})
        names = [
            name for name in names if any(s.get(name) != settings[0].get(name) for s in settings)
        ]
        for (stop, parameters), values in zip(variants.to_numpy(), settings, strict=True):
            words = [budget_words(stop)] * (variants["stop"].nunique() > 1)
            if len(names) <= _MOST_NAMED_PARAMETERS:
                words += [f"{name}={values[name]!s:.20}" for name in names if name in values]
            same = own.index[(own["stop"] == stop) & (own["parameters"] == parameters)]
            labels[same] = f"{label} ({', '.join(words)})" if words else label
    return numbered(labels, meanings)


def in_natural_order(names: pd.Series) -> pd.Categorical:
    return pd.Categorical(names, categories=sorted(names.unique(), key=natural))


def natural(name: str) -> list[str | int]:
    """Sorts grid-3x3 before grid-10x10."""
    pieces = re.split(r"([0-9]{1,18})", name)
    return [int(piece) if position % 2 else piece for position, piece in enumerate(pieces)]
