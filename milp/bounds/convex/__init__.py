"""The linear relaxation, whose size does not depend on the resolution."""
