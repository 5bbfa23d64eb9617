"""`utlsp list` and `utlsp schema`."""

import json
import textwrap

import utlsp
from utlsp.cli import options
from utlsp.cli.output import show
from utlsp.files.instances import json_schema
from utlsp.search.catalogue import find_method


def catalogue(as_json: options.JsonOption = False) -> None:
    """List the built-in instances, and the methods with their parameters."""
    names = utlsp.builtin_names()
    methods = {
        name: find_method(name).parameters.model_json_schema() for name in utlsp.method_names()
    }
    lines = ["Instances", *textwrap.wrap("  ".join(names), 96, break_on_hyphens=False), ""]
    lines.append("Methods, and their parameters for --set")
    for name, method in methods.items():
        lines.append(f"{name}: {method.get('description', '')}")
        for parameter, field in method["properties"].items():
            default = "" if field.get("default") is None else f"={field['default']}"
            lines.append(f"    {parameter + default:<22} {field.get('description', '')}")
    show(as_json, {"instances": names, "methods": methods}, *lines)


def schema(as_json: options.JsonOption = False) -> None:
    """Print the JSON Schema of instance files."""
    show(as_json, json_schema(), json.dumps(json_schema(), indent=1))
