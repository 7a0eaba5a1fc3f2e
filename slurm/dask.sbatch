#!/bin/bash
# One job across nodes, through Dask. Its ports run code for whoever reaches them: set up TLS as in docs/clusters.md.
#   sbatch slurm/dask.sbatch CONFIG [DASK OPTIONS, such as --interface ib0]
#SBATCH --job-name=bkrige
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=2:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail
config=$1
shift
scheduler="$PWD/scheduler-$SLURM_JOB_ID.json"
rm -f "$scheduler"  # a requeued job keeps its number
trap 'rm -f "$scheduler"; kill -KILL $(jobs -p) || true' EXIT  # a worker's own shutdown can hang

dask scheduler --scheduler-file "$scheduler" --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 "$@" &
for _ in $(seq 600); do [ -s "$scheduler" ] && break; sleep 0.2; done
srun --cpus-per-task="$SLURM_CPUS_PER_TASK" dask worker --scheduler-file "$scheduler" \
    --nthreads "$SLURM_CPUS_PER_TASK" --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0 "$@" &

bkrige run "$config" --scheduler "$scheduler"
