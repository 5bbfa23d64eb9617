"""The traffic that does not report itself, from the counts and occupancy of loops."""
