"""The `utlsp` command. Modules import heavy libraries late, so that it starts quickly."""
