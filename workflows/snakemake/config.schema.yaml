$schema: https://json-schema.org/draft/2020-12/schema
type: object
additionalProperties: false
required: [studies]
properties:
  outdir: {type: string, pattern: "^[^{}]+$", default: results}
  shards: {type: integer, minimum: 1, default: 1}
  threads: {type: integer, minimum: 1, default: 1}
  test_options: {type: string, default: ""}
  meta_options: {type: string, default: ""}
  multiqc: {type: boolean, default: false}
  studies:
    type: object
    minProperties: 1
    # A study's name becomes a file name, and Snakemake reads braces in those as wildcards.
    propertyNames: {type: string, pattern: "^[^/{}.][^/{}]*$"}
    additionalProperties:
      type: object
      additionalProperties: false
      required: [data]
      properties:
        data: {type: string, pattern: "^[^{}]+$"}
        samples: {type: string, pattern: "^[^{}]+$"}
        contrasts: {type: string, pattern: "^[^{}]+$"}
        options: {type: string}
        shards: {type: integer, minimum: 1}
