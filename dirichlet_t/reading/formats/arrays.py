"""Formats that record their own shape and types: Parquet and npy."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from dirichlet_t.errors import InputError
from dirichlet_t.reading.cells import Source
from dirichlet_t.reading.decoding import refusing_damage
from dirichlet_t.reading.limits import check_bytes, check_file_size
from dirichlet_t.reading.notes import Notes
from dirichlet_t.reading.options import LAYOUT_OPTIONS, ReadOptions


def read_parquet(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    import pyarrow.parquet as pq

    options.refuse("sheet", "encoding", *LAYOUT_OPTIONS, form="a Parquet file")
    # Threads are not used: their stacks alone can exhaust a cap on address space.
    with refusing_damage("Parquet"), path.open("rb") as stream:
        file = pq.ParquetFile(stream, pre_buffer=False)
        schema = file.schema_arrow
        metadata = file.metadata
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        numeric_width = sum(_is_numeric(field.type) and field.name not in index for field in schema)
        check_file_size(metadata.num_rows, numeric_width, len(schema), options, bool(options.transpose))
        check_bytes(sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups)))
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
    notes.notices.append("Read as Parquet.")
    for column in (schema.pandas_metadata or {}).get("columns", []):
        # Parquet stores categories that are numbers as plain numbers, and so loses any order but theirs.
        name = column["name"]
        if column["pandas_type"] == "categorical" and name in frame and frame[name].dtype != "category":
            frame[name] = pd.Categorical(frame[name], ordered=column["metadata"]["ordered"])
    yield Source.of_frame(frame, options, notes)


def read_npy(path: Path, options: ReadOptions, notes: Notes) -> Iterator[Source]:
    options.refuse("sheet", "encoding", *LAYOUT_OPTIONS, form="an npy file")
    with refusing_damage("an npy file"), path.open("rb") as stream:
        if np.lib.format.read_magic(stream) == (1, 0):
            shape, _, dtype = np.lib.format.read_array_header_1_0(stream)
        else:
            shape, _, dtype = np.lib.format.read_array_header_2_0(stream)
        if dtype.hasobject:
            raise InputError(
                "The file holds pickled objects, which are not safe to load. Save an array of floats."
            )
        if len(shape) != (1 if dtype.names else 2):
            raise InputError(f"The array has shape {shape}. Save one with two dimensions.")
        width = len(dtype.names) if dtype.names else shape[1]
        check_file_size(shape[0], width, width, options, bool(options.transpose))
        check_bytes(math.prod(shape) * dtype.itemsize)
        stream.seek(0)
        array = np.load(stream, allow_pickle=False)
        frame = pd.DataFrame(array.astype(dtype.newbyteorder("="), copy=False), copy=False)
    notes.notices.append("Read as a NumPy array.")
    yield Source.of_frame(frame, options, notes, has_header=dtype.names is not None)


def _is_numeric(kind: pa.DataType) -> bool:
    return pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
