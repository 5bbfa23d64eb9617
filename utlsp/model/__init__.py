"""The problem: instances, their flat arrays, schedules and the plain simulator."""
