"""The study file, as it is written."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError

from utlsp.errors import InputError, explain, suggestion
from utlsp.files.text import read_text
from utlsp.stop import Seed, Stop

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


class MethodEntry(Stop):
    """Stop rules given here replace all of the study's."""

    method: str
    label: Annotated[str, Field(min_length=1)] | None = None
    parameters: dict[str, Any] = Field(default_factory=dict)
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    design: Literal["full", "orthogonal"] = "full"


def _text_means(field: str) -> BeforeValidator:
    return BeforeValidator(lambda entry: {field: entry} if isinstance(entry, str) else entry)


_ONE_OR_MORE = BeforeValidator(lambda entries: [entries] if isinstance(entries, str) else entries)


class StudySpec(Stop):
    format: Literal["utlsp-study/1"] = "utlsp-study/1"
    instances: Annotated[
        list[Annotated[InstanceEntry, _text_means("source")]], Field(min_length=1), _ONE_OR_MORE
    ]
    methods: Annotated[
        list[Annotated[MethodEntry, _text_means("method")]], Field(min_length=1), _ONE_OR_MORE
    ]
    replications: int = Field(default=1, ge=1)
    seed: Seed = 0


def builtin_studies() -> list[str]:
    return sorted(path.stem for path in _BUILTIN.glob("*.toml"))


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
    try:
        content = tomllib.loads(read_text(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}") from None
    try:
        return StudySpec.model_validate(content)
    except ValidationError as error:
        fields = [name for model in (StudySpec, MethodEntry, Grid) for name in model.model_fields]
        raise InputError(f"{path}: {explain(error, content, fields)}") from None
