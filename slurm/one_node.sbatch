#!/bin/bash
# The whole job on one node. If it is pre-empted and requeued, the same command continues.
#   sbatch slurm/one_node.sbatch CONFIG [BKRIGE OPTIONS, such as --set seed=2]
#SBATCH --job-name=bkrige
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --time=1:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
exec bkrige run "$@"
