"""The adapter between `utlsp.control` and SUMO."""
