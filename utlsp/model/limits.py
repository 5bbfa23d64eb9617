"""The largest inputs accepted. Within them no integer in the project can overflow."""

INTERSECTIONS = 100_000
LINKS = 500_000
STREAMS = 1_500_000
HORIZON = 2_000
# A stream's stages are the bits of one signed 64-bit word.
STAGES = 63
RESOLUTION = 1_000_000
SECONDS = 1_000_000
WEIGHT = 10_000
SCENARIOS = 10_000
# Kernels hold scenarios in blocks of this many, so a part of a block takes as much memory.
SCENARIO_BLOCK = 32
# Steps into dead ends, in looking for one sequence that keeps a signal's rules.
RULE_STEPS = 200_000
METRES = 10**12
# (links + streams) × intervals × scenarios, which is what memory grows with.
CELLS = 40_000_000
# Any one count, and all traffic together, in units of 1/resolution vehicle.
VOLUME = 10**12
# The worst possible delay, in ticks. Floats hold every integer up to here.
COST = 2**53
# Far more than a network within the limits above needs.
JSON_SIGNS = {
    "{": ("objects", 1 + LINKS + STREAMS + INTERSECTIONS * (1 + STAGES)),
    "[": ("lists", 25_000_000),
    ",": ("values", 75_000_000),
}
JSON_KEYS = 2 * INTERSECTIONS
