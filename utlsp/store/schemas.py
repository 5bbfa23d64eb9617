"""The store's tables. Any change but a new column needs a new version.

Our reader takes parts with different columns, but other programs' do not by default. So a new fact
goes into a JSON column, and a folder that several releases have written stays one plain table.
"""

import pyarrow as pa

VERSION = 1

_TEXT, _WHOLE, _REAL = pa.string(), pa.int64(), pa.float64()
_KEY = [("run_id", _TEXT), ("instance", _TEXT), ("method", _TEXT), ("replication", _WHOLE)]

# In the order of writing. A row of `runs` comes last, and commits the run.
SCHEMAS = {
    "improvements": pa.schema(
        [*_KEY, ("seconds", _REAL), ("evaluations", _WHOLE), ("delay", _REAL), ("bound", _REAL)]
    ),
    "migrations": pa.schema(
        [
            *_KEY,
            ("epoch", _WHOLE),
            ("source", _WHOLE),
            ("destination", _WHOLE),
            ("delay", _REAL),
            ("accepted", pa.bool_()),
        ]
    ),
    "runs": pa.schema(
        [
            *_KEY,
            ("seed", _WHOLE),
            ("status", _TEXT),
            ("delay", _REAL),
            ("bound", _REAL),
            ("best_bound", _REAL),
            ("gap", _REAL),
            ("evaluations", _WHOLE),
            ("seconds", _REAL),
            ("compile_seconds", _REAL),
            ("startup_seconds", _REAL),
            ("interrupted", pa.bool_()),
            ("error", _TEXT),
            ("schedule", _TEXT),
            ("algorithm", _TEXT),
            ("parameters", _TEXT),
            ("stop", _TEXT),
            ("details", _TEXT),
            ("instance_hash", _TEXT),
            ("versions", _TEXT),
            ("finished_at", pa.timestamp("ms", tz="UTC")),
            ("schema_version", _WHOLE),
        ]
    ),
}


def format_of(table: str) -> str:
    return f"utlsp-{table}/{VERSION}"
