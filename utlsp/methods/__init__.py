"""The search methods and baselines that need neither Ray nor a solver."""
