"""From a study file to its runs, each with a seed of its own."""

import fnmatch
import glob
import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import utlsp
from experiments.studies import designs
from experiments.studies.spec import (
    InstanceEntry,
    MethodEntry,
    StudySpec,
    check_spec,
    locate,
    read_spec,
)
from utlsp.errors import InputError, suggestion
from utlsp.files.instances import load_builtin
from utlsp.search.catalogue import code_of, find_method, method_names, resolve_method
from utlsp.search.method import Method, check_parameters, check_stop
from utlsp.search.problem import AnyProblem, Kind, kind_of
from utlsp.search.stop import Stop
from utlsp.search.users_code import UsersCode, users_code_in

MOST_RUNS = 2_000_000
PAPER_CASES = [f"grid-{n}x{n}-{seconds}s" for seconds in (30, 60) for n in range(3, 11)]
# Whole numbers of this size survive a spreadsheet and JavaScript.
_SEED_HEX_DIGITS = 12


@dataclass(frozen=True)
class Variant:
    label: str
    method: str
    source: str | Method  # The name of an installed method, or else the method itself.
    code: str  # Its version or fingerprint.
    parameters: dict[str, Any]  # Defaults included.
    users_code: dict[str, UsersCode]  # Those of the parameters that are.
    stop: Stop
    cores: int | None
    deterministic: bool


class PlannedRun(NamedTuple):
    instance: str
    label: str
    replication: int


@dataclass(frozen=True)
class StudyPlan:
    instances: dict[str, AnyProblem]
    variants: dict[str, Variant]
    replications: int
    seed: int

    @property
    def kind(self) -> Kind:
        return kind_of(next(iter(self.instances.values())))

    def runs(self) -> list[PlannedRun]:
        """A replication at a time, so that a study that is cut short is still balanced."""
        return [
            PlannedRun(name, label, replication)
            for replication in range(self.replications)
            for name in self.instances
            for label, variant in self.variants.items()
            if replication == 0 or not variant.deterministic
        ]

    def run_id(self, run: PlannedRun) -> str:
        return hashlib.sha256(json.dumps([self.seed, *run]).encode()).hexdigest()[:32]

    def run_seed(self, run: PlannedRun) -> int:
        return int(self.run_id(run)[:_SEED_HEX_DIGITS], 16)


def make_plan(given: str | os.PathLike[str] | Mapping[str, Any]) -> StudyPlan:
    """From a file, a built-in name or a dict. Checks everything before anything runs."""
    if isinstance(given, Mapping):
        return plan_of(check_spec(given, "the study"), "the study", Path())
    path = locate(source := os.fspath(given))
    return plan_of(read_spec(path), source, path.parent)


def plan_of(spec: StudySpec, source: str, folder: Path | None) -> StudyPlan:
    """Paths are relative to `folder`. With none, it may name no file and no code."""
    instances: dict[str, AnyProblem] = {}
    for number, entry in enumerate(spec.instances):
        with _at(f"{source}: instances[{number}]"):
            for instance in _instances(entry, folder):
                if instances.setdefault(instance.name, instance).hash != instance.hash:
                    raise InputError(f"two different instances are named {instance.name!r}")
    kind, *others = dict.fromkeys(map(kind_of, instances.values()))
    if others:
        raise InputError(f"{source}: instances: a study takes instances or UTDF files, not both")
    variants: dict[str, Variant] = {}
    for number, method in enumerate(spec.methods):
        with _at(f"{source}: methods[{number}]"):
            for variant in _variants(method, spec, folder, kind):
                if variant.label in variants:
                    raise InputError(f"two methods are called {variant.label!r}: give one a label")
                variants[variant.label] = variant
    size = len(instances) * len(variants) * spec.replications
    if size > MOST_RUNS:
        raise InputError(f"{source}: {size:,} runs is over the limit of {MOST_RUNS:,}")
    return StudyPlan(instances, variants, spec.replications, spec.seed)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _instances(entry: InstanceEntry, folder: Path | None) -> list[AnyProblem]:
    if entry.options and entry.source is None:
        raise InputError("`options` need the `source` of a UTDF file")
    if entry.instance is not None:
        return [entry.instance]
    if entry.generate is not None and entry.source is None:
        return [utlsp.generate(**entry.generate.model_dump())]
    if entry.source is None or entry.generate is not None:
        raise InputError("expected a name, a path, a glob, or a table with `generate`")
    source = entry.source
    names = PAPER_CASES if source == "paper" else fnmatch.filter(utlsp.builtin_names(), source)
    if folder is None:
        if entry.options:
            raise InputError("`options` are for UTDF files")
        return [load_builtin(name) for name in names or [source]]
    if (folder / source).is_file():
        return [utlsp.load(folder / source, **entry.options)]
    # A study written on Windows may have backslashes.
    files = sorted(glob.glob(source.replace("\\", "/"), root_dir=folder, recursive=True))  # noqa: PTH207
    files = [name for name in files if (folder / name).is_file()]
    if names and not (files and glob.has_magic(source)):
        if entry.options:
            raise InputError("`options` are for UTDF files")
        return [load_builtin(name) for name in names]
    if not files:
        hint = suggestion(source, utlsp.builtin_names())
        raise InputError(f"no file in {folder} and no built-in instance matches {source!r}{hint}")
    return [utlsp.load(folder / name, **entry.options) for name in files]


def _variants(
    entry: MethodEntry, spec: StudySpec, folder: Path | None, kind: Kind
) -> Iterator[Variant]:
    named = entry.method
    method = find_method(named, kind) if folder is None else resolve_method(named, folder, kind)
    source, code = entry.method if entry.method in method_names(kind) else method, code_of(method)
    rules = _rules(entry) or _rules(spec)
    design = designs.orthogonal_array if entry.design == "orthogonal" else designs.full_factorial
    for row in design([len(levels) for levels in entry.grid.values()]):
        point = {name: entry.grid[name][level] for name, level in zip(entry.grid, row, strict=True)}
        parameters = check_parameters(method, entry.parameters | point, folder)
        if not (rules.keys() - {"target"} or method.has_budget(parameters)):
            raise InputError("give the study, or this method, `seconds` or `evaluations`")
        own = users_code_in(parameters)
        shown = point if entry.label else entry.parameters | point
        settings = ", ".join(f"{name}={own.get(name, value)}" for name, value in shown.items())
        yield Variant(
            label=(entry.label or method.name) + (f"({settings})" if settings else ""),
            method=method.name,
            source=source,
            code=code_of(method, parameters) if own else code,
            parameters=parameters.model_dump(mode="json"),
            users_code=own,
            stop=check_stop(method, rules, parameters),
            cores=method.cores(parameters),
            deterministic=method.deterministic,
        )


def _rules(table: Stop) -> dict[str, Any]:
    return table.model_dump(include=set(Stop.model_fields), exclude_none=True)
