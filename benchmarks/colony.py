"""Every figure about the colonies."""

import argparse

from benchmarks import quality, scaling
from benchmarks.harness import run_parts

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--rival-seeds", type=int, default=5)
    parser.add_argument("--ablation-seconds", type=float, default=1)
    parser.add_argument("--ablation-seeds", type=int, default=30)
    parser.add_argument("--keep-best", action="store_true", help="ship new best known schedules")
    run_parts(
        parser,
        quality.equal_time,
        quality.equal_evaluations,
        quality.ablation,
        scaling.time_to_target,
        scaling.islands,
    )
