"""The one signature of a method, and how methods are found."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pydantic import BaseModel, ConfigDict, ValidationError

from utlsp import plugins
from utlsp.errors import InputError, explain, suggestion
from utlsp.run import Run

if TYPE_CHECKING:
    from utlsp.methods.colony import Colony

DEFAULT_METHOD = "iabc-plus"
COMPARED_METHODS = (
    "max-pressure",
    "fixed-time",
    "iabc",
    "iabc-plus",
    "islands",
    "milp",
    "milp-rolling",
    "bound",
)
_GROUP = "utlsp.methods"


class Parameters(BaseModel):
    """The base of a method's parameters, which are checked before the run starts."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@dataclass(frozen=True)
class Method:
    """What an entry point in the group `utlsp.methods` names."""

    search: Callable[[Run, Any], None]
    parameters: type[Parameters] = Parameters
    # The seed changes nothing, so a study runs it once.
    deterministic: bool = False
    # How many cores one run keeps busy, given its parameters; None for all of a machine's.
    cores: Callable[[Any], int | None] = lambda parameters: 1
    # It counts no evaluations, so only a time limit is sure to end it.
    needs_seconds: bool = False
    # Set if its state can be saved and islands can host it.
    colony: "type[Colony] | None" = None


def method_names() -> list[str]:
    return sorted(plugins.named(_GROUP))


def find_method(name: str) -> Method:
    names = method_names()
    if name not in names:
        hint = suggestion(name, names)
        raise InputError(f"unknown method {name!r:.80}{hint}; the methods are {', '.join(names)}")
    return plugins.load(plugins.named(_GROUP)[name])


def check_parameters(name: str, values: Mapping[str, Any]) -> Parameters:
    model = find_method(name).parameters
    try:
        return model.model_validate(dict(values))
    except ValidationError as error:
        known = ", ".join(model.model_fields) or "none"
        cause = explain(error, values, model.model_fields)
        raise InputError(f"method {name}: {cause}\n  Its parameters: {known}") from None
