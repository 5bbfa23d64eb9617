"""Instance files, and the instances that ship with the package."""

import gzip
import json
import os
import re
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from utlsp.errors import InputError, suggestion
from utlsp.errors.validation import explain
from utlsp.files.atomic import write_bytes
from utlsp.files.json_text import check_size, parse_json
from utlsp.files.quick_instances import read_quickly
from utlsp.model.instance import Instance
from utlsp.model.parts import Intersection, Link, Scenario, Stage, Stream
from utlsp.system.text import read_text

DATA = Path(__file__).parents[1] / "data"
_FIELDS = [
    field.serialization_alias or name
    for model in (Instance, Link, Stream, Stage, Intersection, Scenario)
    for name, field in model.model_fields.items()
]


class TimingCopy(InputError):
    """The file is a saved timing problem, which has this `content`."""

    content: dict[str, Any]


def builtin_names() -> list[str]:
    """The names that `load` knows: grids by window and then size, and then the long ones."""
    names = [path.name.removesuffix(".json.gz") for path in (DATA / "instances").glob("*.json.gz")]

    def order(name: str) -> tuple[bool, list[int], str]:
        return name.endswith("min"), [int(n) for n in reversed(re.findall(r"\d+", name))], name

    return sorted(names, key=order)


def load_builtin(name: str) -> Instance:
    if name not in builtin_names():
        raise InputError(f"no built-in instance {name!r:.80}{suggestion(name, builtin_names())}")
    return load(DATA / "instances" / f"{name}.json.gz")


def load(source: str | os.PathLike[str]) -> Instance:
    """An instance from a JSON file, or a built-in one by name."""
    path = Path(source)
    if str(source) in builtin_names() and not path.is_file():
        return load_builtin(str(source))
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on an over-long name)
        hint = suggestion(str(source), builtin_names())
        raise InputError(f"{source}: no such file or built-in instance{hint}")
    text, name = read_text(path), path.name.removesuffix(".gz").removesuffix(".json") or "unnamed"
    check_size(text, str(path))
    if instance := read_quickly(text, name):
        return instance
    content = parse_json(text, str(path))
    if isinstance(content, dict):
        content.setdefault("name", name)
        if str(content.get("format")).startswith("utlsp-timing-problem/"):
            copy = TimingCopy(f"{source}: it is a timing problem, and no instance")
            copy.content = content
            raise copy
    return from_dict(content, str(source))


def from_dict(content: Any, origin: str) -> Instance:
    if isinstance(content, dict):
        # Editors add this key to find the JSON Schema.
        content = {key: value for key, value in content.items() if key != "$schema"}
    try:
        return Instance.model_validate(content)
    except ValidationError as error:
        raise InputError(f"{origin}: {explain(error, content, _FIELDS)}") from None


def to_text(instance: Instance) -> str:
    """JSON with a line for each link, stream, intersection and scenario."""
    lines = []
    for key, value in instance.to_dict().items():
        text = json.dumps(value, ensure_ascii=False)
        if value and key in ("links", "streams", "intersections", "scenarios"):
            items = ",\n".join(f"  {json.dumps(item, ensure_ascii=False)}" for item in value)
            text = f"[\n{items}\n ]"
        lines.append(f' "{key}": {text}')
    return "{\n" + ",\n".join(lines) + "\n}\n"


def save(instance: Instance, path: str | os.PathLike[str]) -> None:
    """Writes an instance file, gzipped if the name ends in .gz."""
    content = to_text(instance).encode()
    if Path(path).suffix == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    write_bytes(Path(path), content)


def json_schema() -> dict[str, Any]:
    schema = Instance.model_json_schema()
    schema["properties"]["$schema"] = {"type": "string"}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
