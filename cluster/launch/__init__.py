"""`utlsp cluster`: one command on every machine forms a cluster, runs a command, and ends."""
