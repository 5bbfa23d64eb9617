"""The decomposition of a network that is too large for one set of tables, a tile at a time."""
