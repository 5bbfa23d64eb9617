"""Fixed-time plans: what a signal allows, a fast model of the traffic, and the search on it."""
