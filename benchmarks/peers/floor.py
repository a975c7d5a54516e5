"""The least that a run must do: Arrow reads a matrix, and writes a table of the result's size."""

import sys

import numpy as np
import pyarrow as pa
from pyarrow import csv

VARYING_COLUMNS = 10  # of numbers in a result, each with all its digits

table = csv.read_csv(sys.argv[1], parse_options=csv.ParseOptions(delimiter="\t"))
numbers = np.random.default_rng(0).random((VARYING_COLUMNS, len(table)))
# Through buffers, since `pa.array` would import pandas.
columns = [
    pa.Array.from_buffers(pa.float64(), len(table), [None, pa.py_buffer(row)]) for row in numbers
]
names = ["gene", *map(str, range(VARYING_COLUMNS))]
result = pa.Table.from_arrays([table.column(0), *columns], names)
csv.write_csv(result, sys.argv[2], csv.WriteOptions(delimiter="\t"))
