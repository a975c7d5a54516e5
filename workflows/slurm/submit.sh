#!/bin/bash
# Submit N shards, and a merge that starts when all have succeeded.
set -euo pipefail

if [[ $# -lt 3 || ! $1 =~ ^[1-9][0-9]*$ ]]; then
    echo "Usage: $0 N FOLDER TEST_ARGUMENT..." >&2
    exit 2
fi
here=$(dirname -- "$0")
mkdir -p -- "$2"
logs=${2//%/%%} # sbatch expands % in the name of a log

array=$(sbatch --parsable --array="1-$1" --output="$logs/%a-of-$1.log" "$here/shard.sbatch" "$@")
# On a site with several clusters, --parsable gives "job;cluster".
sbatch --dependency="afterok:${array%%;*}" --kill-on-invalid-dep=yes --output="$logs/merge.log" \
    "$here/merge.sbatch" "$1" "$2"
