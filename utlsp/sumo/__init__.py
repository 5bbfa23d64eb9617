"""Closed-loop control of SUMO scenarios."""
