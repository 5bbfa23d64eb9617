"""What a search is, whatever its method: its task, its clock, and its result."""
