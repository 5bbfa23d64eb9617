"""Numba code. It allocates nothing: callers own every array, so state can be saved."""
