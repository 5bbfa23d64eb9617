"""The process's surroundings: cores, helper processes, plug-ins and users' code."""
