"""Tables, tests and pictures of a store."""
