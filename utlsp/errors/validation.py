"""Plain wording for pydantic's findings."""

from collections.abc import Iterable, Sequence
from typing import Any

from pydantic import ValidationError

from utlsp.errors import suggestion

_MOST_FINDINGS = 5


def explain(error: ValidationError, data: Any, fields: Iterable[str] = ()) -> str:
    """The place and cause of each finding. `fields` are the names to suggest for unknown ones."""
    # A misspelt field also shows up as a missing one; the misspelling is the cause.
    findings = sorted(error.errors(), key=lambda finding: finding["type"] != "extra_forbidden")
    lines = []
    for finding in findings[:_MOST_FINDINGS]:
        cause = finding["msg"].removeprefix("Value error, ")
        if finding["type"] == "extra_forbidden":
            cause = "unknown field" + suggestion(str(finding["loc"][-1]), fields)
        elif finding["type"] == "missing":
            cause = "this field is required"
        elif finding["type"] == "tuple_type":
            cause = "expected a list"
        elif finding["type"] in ("model_type", "dict_type"):
            cause = "expected an object"
        elif finding["type"] == "too_short" and finding["input"]:
            continue  # Only short because its items were refused, which is reported.
        elif finding["type"] == "too_short":
            cause = "must not be empty"
        elif isinstance(finding["input"], int) and abs(finding["input"]) > 10**60:
            cause += ", got a number of over 60 digits"
        elif isinstance(finding["input"], str | int | float | None):
            cause += f", got {finding['input']!r:.60}"
        place = _place(finding["loc"], data)
        lines.append(f"{place}: {cause}" if place else cause)
    if len(findings) > _MOST_FINDINGS:
        lines.append(f"and {len(findings) - _MOST_FINDINGS} more")
    return "\n  ".join(lines)


def _place(location: Sequence[int | str], data: Any) -> str:
    """A path such as `links[2] (id 'west').capacity`."""
    place = ""
    for step in location:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            place += f"[{step}]"
            if isinstance(data, dict) and "id" in data:
                place += f" (id {data['id']!r:.60})"
        elif not step.startswith("<"):  # The tags of a union's arms are no part of the file.
            data = data.get(step) if isinstance(data, dict) else None
            place += f".{step}" if place else step
    return place
