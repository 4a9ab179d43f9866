#!/bin/bash
# A job array: task N runs line N of a list, into results/N. With urbansim on PATH:
#   sbatch --array=1-20 array.sh scenarios.txt results                each line is a scenario file
#   sbatch --array=1-20 array.sh records.txt results scenario.toml    each line is a pattern of record files
#SBATCH --job-name=urbansim
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --time=01:00:00
#SBATCH --mem-per-cpu=2G
#SBATCH --signal=USR1@120
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

line=$(sed -n "${SLURM_ARRAY_TASK_ID:?submit with --array}p" "${1:?give the list}" | tr -d '\r')
: "${line:?line $SLURM_ARRAY_TASK_ID of $1 is empty}"
if (($# > 2)); then what=("$3" --records="$line"); else what=("$line"); fi

# pmi2 suits MPICH and Intel MPI; Open MPI needs pmix. --wait ends the job if a rank is killed outright.
srun --mpi="${SLURM_MPI_TYPE:-pmi2}" --kill-on-bad-exit=0 --wait=10 \
    urbansim run "${what[@]}" --output="${2:?give the result folder}/$SLURM_ARRAY_TASK_ID" --resume
status=$?

# 75: stopped by the warning signal, with finished work saved.
if ((status == 75 && ${SLURM_RESTART_COUNT:-0} < 20)); then
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
