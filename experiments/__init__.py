"""Comparisons, studies, statistics and reports."""
