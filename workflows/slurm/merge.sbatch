#!/bin/bash
#SBATCH --job-name=shrinkcli-merge
#SBATCH --mem=8G
#SBATCH --time=00:15:00
#
# Join the shards of shard.sbatch:  sbatch merge.sbatch N FOLDER
set -euo pipefail

count=${1:?give the number of shards}
folder=${2:?give the folder of the shards}

exec shrinkcli merge -o "$folder/results.tsv" --report "$folder/report.html" \
    --record "$folder/record.json" -- "$folder"/*-of-"$count".shard
