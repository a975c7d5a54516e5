# Golub's samples, dealt into four disjoint sets that stand in for four studies.
# Paths start from the folder in which Snakemake runs: here, the top of the checkout.
outdir: results
shards: 2
test_options: --group class --contrast AML ALL --permutations 1000
studies:
  set1:
    data: sample_data/golub.tsv
    samples: workflows/snakemake/example/set1.samples.tsv
  set2:
    data: sample_data/golub.tsv
    samples: workflows/snakemake/example/set2.samples.tsv
  set3:
    data: sample_data/golub.tsv
    samples: workflows/snakemake/example/set3.samples.tsv
  set4:
    data: sample_data/golub.tsv
    samples: workflows/snakemake/example/set4.samples.tsv
