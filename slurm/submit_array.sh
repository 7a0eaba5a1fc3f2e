#!/bin/bash
# Fit, then simulate in a job array, then merge. Each waits for the one before, and is cancelled if that fails.
#   bash slurm/submit_array.sh CONFIG [SHARDS [BKRIGE OPTIONS, such as --set seed=2]]
set -euo pipefail
fail() { echo "submit_array.sh: $1" >&2; exit 2; }
[ $# -ge 1 ] || fail "give a config: submit_array.sh CONFIG [SHARDS [BKRIGE OPTIONS]]"
shards=${2:-16}
[[ $shards =~ ^[1-9][0-9]*$ ]] || fail "SHARDS should be a whole number from 1, not $shards."
largest=$(scontrol show config 2>/dev/null | sed -n 's/^MaxArraySize *= *//p') || true
[ "$shards" -le "${largest:-$shards}" ] || fail "this cluster's MaxArraySize is $largest. Ask for no more shards."

# --wrap runs under sh, which knows only plain quotes.
arguments=""
for word in "$1" "${@:3}"; do arguments+=" '${word//\'/\'\\\'\'}'"; done

submit() {
    sbatch --parsable --requeue --open-mode=append --kill-on-invalid-dep=yes --mem=8G --time=1:00:00 "$@" | cut -d';' -f1
}

fit=$(submit --cpus-per-task=8 --wrap="bkrige fit$arguments")
trap 'scancel $fit ${array:-}' ERR  # a later job was refused
array=$(submit --cpus-per-task=2 --dependency="afterok:$fit" --array="0-$((shards - 1))" \
    --wrap="bkrige simulate$arguments --shard \$SLURM_ARRAY_TASK_ID/$shards")
submit --cpus-per-task=2 --dependency="afterok:$array" --wrap="bkrige merge$arguments && bkrige diagnose$arguments"
