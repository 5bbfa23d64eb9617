"""The closed loop: a long instance, planned a window at a time."""
