"""Lower bounds on the delay. docs/exact.md says why each is valid."""
