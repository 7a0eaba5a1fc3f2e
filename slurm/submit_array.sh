#!/bin/bash
# Fit, then simulate in a job array, then merge; each waits for the one before to succeed.
#   bash slurm/submit_array.sh CONFIG [SHARDS]
set -euo pipefail
config=$(printf %q "$1")
shards=${2:-16}

submit() { sbatch --parsable --requeue --mem=8G --time=1:00:00 "$@" | cut -d';' -f1; }

fit=$(submit --cpus-per-task=8 --wrap="bkrige fit $config")
array=$(submit --cpus-per-task=2 --dependency="afterok:$fit" --array="0-$((shards - 1))" \
    --wrap="bkrige simulate $config --shard \$SLURM_ARRAY_TASK_ID/$shards")
submit --cpus-per-task=2 --dependency="afterok:$array" --wrap="bkrige merge $config && bkrige diagnose $config"
