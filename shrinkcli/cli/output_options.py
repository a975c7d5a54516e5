"""The options that say what is written, and how."""

from __future__ import annotations

import click

from shrinkcli.cli.options import bundle, file_option, under

output = bundle(
    file_option(
        "Output",
        "-o --output",
        "FILE",
        "A .tsv, .csv (either with .gz), .txt, .xlsx or .parquet file. [default: TSV on stdout]",
    ),
    file_option("Output", "--record", "FILE.json", "Write the run record."),
)
report = file_option("Output", "--report", "FILE.html", "Write an HTML report.")
multiqc = file_option("Output", "--multiqc", "FILE_mqc.json", "Write a section for MultiQC.")
sort = under("Output", "--sort", is_flag=True, help="Order the rows by p-value.")
style = under(
    "Output",
    "--style",
    type=click.Choice(["shrinkcli", "limma"]),
    default="shrinkcli",
    help="Name the columns as limma does, for downstream tools.",
)
presentation = bundle(sort, style, report, multiqc)
