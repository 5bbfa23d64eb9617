"""The compiled steps of the decomposition."""
