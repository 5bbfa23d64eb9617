"""Pictures, as functions that draw on Matplotlib axes."""
