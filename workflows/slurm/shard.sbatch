#!/bin/bash
#SBATCH --job-name=shrinkcli-shard
#SBATCH --cpus-per-task=4
#SBATCH --mem=8G
#SBATCH --time=01:00:00
#
# One task of a job array:  sbatch --array=1-N shard.sbatch N FOLDER TEST_ARGUMENT...
# N is given, not read from the array, so that --array=3 can redo shard 3 of N alone.
set -euo pipefail

count=${1:?give the number of shards}
folder=${2:?give the folder for the shards}
index=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array}
shift 2

mkdir -p -- "$folder"
# shrinkcli takes its threads from SLURM_CPUS_PER_TASK.
exec shrinkcli test --shard "$index/$count" -o "$folder/$index-of-$count.shard" "$@"
