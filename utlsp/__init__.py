"""Network-wide traffic light scheduling. `__all__` is the public surface: see docs/python.md."""

from utlsp.errors import InputError
from utlsp.files.instances import builtin_names
from utlsp.model.grids import generate
from utlsp.model.instance import Instance
from utlsp.model.parts import Intersection, Link, Scenario, Stage, Stream
from utlsp.model.simulator import Trajectory
from utlsp.model.uncertainty import draw_scenarios
from utlsp.problems import load, save
from utlsp.search.catalogue import method_names
from utlsp.search.method import Method, Parameters
from utlsp.search.result import Result
from utlsp.search.run import Run
from utlsp.search.solving import bound, check, evaluate, scorer, solve

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "Instance",
    "Intersection",
    "Link",
    "Method",
    "Parameters",
    "Result",
    "Run",
    "Scenario",
    "Stage",
    "Stream",
    "Trajectory",
    "bound",
    "builtin_names",
    "check",
    "draw_scenarios",
    "evaluate",
    "generate",
    "load",
    "method_names",
    "save",
    "scorer",
    "solve",
]
