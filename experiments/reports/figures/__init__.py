"""The report's figures, each for one column of a paper."""
