"""The MILP, solved piece by piece."""
