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
report = file_option("Output", "--report", "FILE.html", "Write an interactive HTML report.")
report_values = under(
    "Output",
    "--no-report-values",
    is_flag=True,
    help="Leave expression values, and the sheet's untested columns, out of the report.",
)
workbook = file_option(
    "Output", "--workbook", "FILE.xlsx", "Write an Excel workbook for reading: results and methods."
)
matrix_output = file_option(
    "Output", "--matrix-output", "FILE", "Write the prepared values that were tested."
)
sets_output = file_option(
    "Gene sets", "--sets-output", "FILE", "Write the table of gene sets, in any format of -o."
)
multiqc = file_option("Output", "--multiqc", "FILE_mqc.json", "Write a section for MultiQC.")
sort = under("Output", "--sort", is_flag=True, help="Order the rows by p-value.")
style = under(
    "Output",
    "--style",
    type=click.Choice(["shrinkcli", "limma"]),
    default="shrinkcli",
    help="Name the columns as limma does, for downstream tools.",
)
keep_id_name = under(
    "Output", "--keep-id-name", is_flag=True, help="Name the column of genes as the input does."
)
presentation = bundle(
    sort, style, keep_id_name, report, report_values, workbook, sets_output, multiqc
)
