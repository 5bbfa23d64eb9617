"""Comparisons, studies, statistics and reports. `__all__` is public: see docs/python.md."""

from experiments.calls import compare, report, study

__all__ = ["compare", "report", "study"]
