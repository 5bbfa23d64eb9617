"""Branch and bound over the stages."""
