name: shrinkcli_test
description: Test one contrast of an expression matrix, with shrunk variances and permutations
keywords: [differential, expression, shrinkage, permutation]
tools:
  - shrinkcli:
      description: Variance and mean shrinkage with permutation tests
      licence: [MIT]
input:
  - - meta:
        type: map
        description: The contrast, such as `[ id:'treated_vs_control' ]`
    - contrast_variable:
        type: string
        description: The sample sheet's column that holds the two levels
    - reference:
        type: string
        description: The level that is subtracted
    - target:
        type: string
        description: The level that it is subtracted from
  - - meta2:
        type: map
        description: The study, such as `[ id:'study1' ]`
    - samplesheet:
        type: file
        description: One row for each sample
    - matrix:
        type: file
        description: Log-scale values, with genes in rows and samples in columns
output:
  results:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli.tsv":
          type: file
          description: Estimates, p-values and calls for every gene
          pattern: "*.shrinkcli.tsv"
  report:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli.html":
          type: file
          description: The HTML report
          pattern: "*.shrinkcli.html"
  run_record:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli.json":
          type: file
          description: Options, checksums, fitted values and warnings
          pattern: "*.shrinkcli.json"
  multiqc:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli_mqc.json":
          type: file
          description: A section for MultiQC
          pattern: "*.shrinkcli_mqc.json"
  versions:
    - versions.yml:
        type: file
        description: The version of shrinkcli
        pattern: "versions.yml"
