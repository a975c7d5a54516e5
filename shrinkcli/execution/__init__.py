"""Where blocks of permutations run: threads, shards or Dask."""
