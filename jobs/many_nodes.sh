#!/bin/bash
# One scenario on many nodes, which must all see the inputs and the result folder. With urbansim on PATH:
#   sbatch --nodes=8 --ntasks-per-node=48 many_nodes.sh scenario.toml results
#SBATCH --job-name=urbansim
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=32
#SBATCH --time=01:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# To use the site's own MPI, load the module that urbansim was installed with (docs/clusters.md):
# module load mpich

# pmi2 suits MPICH and Intel MPI; Open MPI needs pmix. --wait ends the job if a rank is killed outright.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit=0 --wait=10 \
    urbansim run "${1:?give the scenario}" --output="${2:?give the result folder}" --resume
status=$?

# 75: stopped by the warning signal, with finished work saved.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 20)); then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
