name: shrinkcli_test
description: Test one contrast of an expression matrix, with shrunk variances and permutations
keywords: [differential, expression, shrinkage, permutation]
tools:
  - shrinkcli:
      description: Variance and mean shrinkage with permutation tests
      doi: no DOI available
      licence: [MIT]
      identifier: ""
input:
  - - meta:
        type: map
        description: The contrast, such as `[ id:'treated_vs_control' ]`
    - contrast_variable:
        type: string
        description: The sample sheet's column that holds the two levels. Unused with a formula
    - reference:
        type: string
        description: The level that is subtracted
    - target:
        type: string
        description: The level that it is subtracted from
    - formula:
        type: string
        description: A fixed design, such as `~ batch + dose`. Empty to compare two levels
    - comparison:
        type: string
        description: With a formula, the sum of its coefficients to test, such as `doseB - doseA`
  - - meta2:
        type: map
        description: The study, such as `[ id:'study1' ]`
    - samplesheet:
        type: file
        description: One row for each sample
        ontologies: []
    - matrix:
        type: file
        description: Log-scale values, or counts under `--counts`, with genes in rows and samples in columns
        ontologies: []
output:
  results:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli.tsv":
          type: file
          description: Estimates, p-values and calls for every gene
          pattern: "*.shrinkcli.tsv"
          ontologies: []
  report:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli.html":
          type: file
          description: The HTML report
          pattern: "*.shrinkcli.html"
          ontologies: []
  run_record:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli.json":
          type: file
          description: Options, checksums, fitted values and warnings
          pattern: "*.shrinkcli.json"
          ontologies: []
  multiqc:
    - - meta:
          type: map
          description: The contrast
      - "*.shrinkcli_mqc.json":
          type: file
          description: A section for MultiQC
          pattern: "*.shrinkcli_mqc.json"
          ontologies: []
  versions:
    - versions.yml:
        type: file
        description: The version of shrinkcli
        pattern: "versions.yml"
        ontologies: []
topics:
  versions:
    - versions.yml:
        type: file
        description: The version of shrinkcli
authors:
  - The shrinkcli contributors
