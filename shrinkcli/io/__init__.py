"""Bytes to tables and back.

Reading goes source → formats (a module per format) → a `Grid` of uninterpreted cells →
`experiment`, `gene_table` or `contrasts`. Writing is `output`. See docs/inputs.md.
"""
