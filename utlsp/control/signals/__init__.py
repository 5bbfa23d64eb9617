"""What a signal may show, and the guard that keeps it to that."""
