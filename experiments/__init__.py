"""Comparisons, studies, statistics and reports. `__all__` is public: see docs/python.md."""

from experiments.calls import compare, report, retime, study

__all__ = ["compare", "report", "retime", "study"]
