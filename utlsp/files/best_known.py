"""The lowest delay known for each benchmark instance."""

import json
from typing import Any

from utlsp.files.instances import DATA

PATH = DATA / "best-known.jsonl"


def best_known() -> dict[str, dict[str, Any]]:
    """By instance hash: `instance`, `delay`, and `schedule` unless the instance is others' data."""
    records = map(json.loads, PATH.read_text(encoding="utf-8").splitlines())
    return {record["instance_hash"]: record for record in records}
