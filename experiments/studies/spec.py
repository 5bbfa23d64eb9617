"""The study file, as it is written."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    InstanceOf,
    PlainValidator,
    ValidationError,
)

from utlsp.errors import InputError, suggestion
from utlsp.errors.validation import explain
from utlsp.files.json_text import check_numbers
from utlsp.model.instance import Instance
from utlsp.search.method import Method
from utlsp.search.problem import AnyProblem, StoredProblem
from utlsp.search.stop import Seed, Stop
from utlsp.system.text import read_text

_BUILTIN = Path(__file__).parent / "builtin"


class _Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Grid(_Table):
    """The arguments of `utlsp.generate`."""

    rows: int
    columns: int
    horizon: int = 12
    load: float = 1.0
    seed: int = 0
    one_way: bool = False


class InstanceEntry(_Table):
    source: str | None = None
    generate: Grid | None = None
    instance: InstanceOf[Instance] | InstanceOf[StoredProblem] | None = None
    options: dict[str, Any] = Field(default_factory=dict)


def _is_method(value: Any) -> bool:
    return isinstance(value, str | Method) or callable(value)


def _check_method(value: Any) -> Any:
    if not _is_method(value):
        raise ValueError("expected a name, FILE.py:NAME or a utlsp.Method")
    return value


class MethodEntry(Stop):
    """Stop rules given here replace all of the study's."""

    method: Annotated[Any, PlainValidator(_check_method)]
    label: Annotated[str, Field(min_length=1)] | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    design: Literal["full", "orthogonal"] = "full"


def _instance_table(entry: Any) -> Any:
    if isinstance(entry, str | os.PathLike):
        return {"source": os.fspath(entry)}
    return {"instance": entry} if isinstance(entry, AnyProblem) else entry


def _method_table(entry: Any) -> Any:
    return {"method": entry} if _is_method(entry) else entry


_ONE_OR_MORE = BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given])


class StudySpec(Stop):
    format: Literal["utlsp-study/1"] = "utlsp-study/1"
    instances: Annotated[
        list[Annotated[InstanceEntry, BeforeValidator(_instance_table)]],
        Field(min_length=1),
        _ONE_OR_MORE,
    ]
    methods: Annotated[
        list[Annotated[MethodEntry, BeforeValidator(_method_table)]],
        Field(min_length=1),
        _ONE_OR_MORE,
    ]
    replications: int = Field(default=1, ge=1, le=10**15)
    seed: Seed = 0


def builtin_studies() -> list[str]:
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


def builtin_spec(name: str) -> StudySpec:
    if name not in (names := builtin_studies()):
        raise InputError(f"no built-in study {name!r:.80}{suggestion(name, names)}")
    return read_spec(_BUILTIN / f"{name}.toml")


def locate(source: str) -> Path:
    """A study file, or a built-in study by name."""
    if source in builtin_studies() and not Path(source).is_file():
        return _BUILTIN / f"{source}.toml"
    if not Path(source).exists():
        raise InputError(
            f"{source}: no such file or built-in study{suggestion(source, builtin_studies())}"
        )
    return Path(source)


def read_spec(path: Path) -> StudySpec:
    text = read_text(path)
    check_numbers(text, str(path))
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    return check_spec(content, str(path))


def check_spec(content: Mapping[str, Any], origin: str) -> StudySpec:
    try:
        return StudySpec.model_validate(dict(content))
    except ValidationError as error:
        fields = [name for model in (StudySpec, MethodEntry, Grid) for name in model.model_fields]
        raise InputError(f"{origin}: {explain(error, content, fields)}") from None
