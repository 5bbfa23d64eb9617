#!/bin/bash
# From the folder of study.toml, with utlsp on the PATH: sbatch study.sbatch
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=32
#SBATCH --time=04:00:00
#SBATCH --signal=INT@60
#SBATCH --requeue
#SBATCH --open-mode=append

# Some versions of Slurm do not hand --cpus-per-task on to srun.
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" utlsp cluster -- study study.toml --out results/study
status=$?

# Interrupted, a minute before the time limit: queue again, and go on from the stored runs.
if [ "$status" -eq 130 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
