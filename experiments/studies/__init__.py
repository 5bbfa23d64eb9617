"""Replicated runs, from a study file to a store."""
