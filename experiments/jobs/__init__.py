"""The kinds of job that this package adds to the service."""
