"""`utlsp sumo`: its commands, comparisons of controllers, and their report."""
