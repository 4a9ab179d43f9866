#!/bin/bash
# One scenario inside an Apptainer image, built as docs/clusters.md describes:
#   sbatch apptainer.sh scenario.toml results urbansim.sif
# The image sees your home and working folders; name any others in APPTAINER_BIND.
#SBATCH --job-name=urbansim
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# The image has MPICH, which needs pmi2. --wait ends the job if a rank is killed outright.
srun --mpi=pmi2 --kill-on-bad-exit=0 --wait=10 \
    apptainer exec "${3:?give the image}" \
    urbansim run "${1:?give the scenario}" --output="${2:?give the result folder}" --resume
status=$?

# 75: stopped by the warning signal, with finished work saved.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 20)); then scontrol requeue "$SLURM_JOB_ID"; fi
exit "$status"
