"""The size of a table: the limit on it, and float32 readings for a large one.

Whatever can outgrow its file asks `SizeLimit` before it does.
"""

import io
from dataclasses import dataclass
from typing import IO

import numpy as np
import pyarrow as pa
from numpy import ndarray as Array
from pyarrow import compute

from rul_exp.errors import UsageError

CELL_BYTES = 8
USUAL_MEGABYTES = 2048
# A training table with more cells keeps its readings in float32.
LARGE_CELLS = 10_000_000


class TooLarge(UsageError):
    """A table over `data.max_megabytes`."""


@dataclass
class SizeLimit:
    """One for each table, shared by all its files, sheets and archives."""

    source: str
    megabytes: float
    used: int = 0

    def check(self, size: int = 0, cells: int = 0, cause: str = "uncompressed") -> None:
        """Refuse unless there is room for so many more bytes and cells."""
        if self.used + size + CELL_BYTES * cells > self.megabytes * 2**20:
            raise TooLarge(
                f"{self.source} is over the size limit of {self.megabytes:g} MB, {cause}. Keep "
                "fewer rows or columns, or raise data.max_megabytes if you have the memory."
            )

    def take(self, size: int = 0, cells: int = 0, cause: str = "uncompressed") -> None:
        self.check(size, cells, cause)
        self.used += size + CELL_BYTES * cells

    def read(self, stream: IO[bytes] | io.BufferedIOBase) -> bytes:
        """All of a stream, whose length may be unknown. It is checked, and not yet taken."""
        content = io.BytesIO()
        while chunk := stream.read(1 << 20):
            self.check(content.tell() + len(chunk))
            content.write(chunk)
        return content.getvalue()

    def take_parquet(self, stream: IO[bytes]) -> None:
        """Parquet stores a repeated text once, so texts are measured in that form."""
        from pyarrow import parquet

        about = parquet.read_metadata(stream)
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        texts: list[str] = []
        packed: list[str] = []
        for i in range(about.num_columns):
            column, chunks = about.schema.column(i), [group.column(i) for group in groups]
            n = sum(chunk.num_values for chunk in chunks)
            self.check(sum(chunk.total_uncompressed_size for chunk in chunks))
            self.take(n * max(column.length, CELL_BYTES))
            if column.physical_type == "BYTE_ARRAY":
                encodings = "".join(name for chunk in chunks for name in chunk.encodings)
                (packed if "DELTA_" in encodings else texts).append(column.path)
        if texts or packed:
            file = parquet.ParquetFile(stream, read_dictionary=texts)
            # Arrow can only expand the packed ones, so it is then given few rows at a time.
            rows = 64 if packed else 1 << 16
            for batch in file.iter_batches(rows, columns=texts + packed, use_threads=False):
                self.take(sum(map(_text_bytes, batch.columns)))


def as_float32(readings: Array) -> Array:
    """Unchanged if rounding would cost over 0.1% of their spread, as it may for a counter."""
    with np.errstate(over="ignore"):
        rounded = readings.astype(np.float32)
    step = max(len(readings) // 10_000, 1)
    sample = readings[::step][np.isfinite(rounded[::step])]
    if not len(sample) or not np.ptp(sample):
        return rounded
    spread = np.ptp(np.quantile(sample, [0.1, 0.9])) or np.ptp(sample)
    error = np.median(np.abs(sample - sample.astype(np.float32)))
    return rounded if error <= 1e-3 * spread else readings


def _text_bytes(array: pa.Array) -> int:
    if isinstance(array, pa.ExtensionArray):
        return _text_bytes(array.storage)
    if isinstance(array, pa.StructArray):
        return sum(map(_text_bytes, array.flatten()))
    if pa.types.is_nested(array.type):
        return _text_bytes(array.values)
    coded = isinstance(array, pa.DictionaryArray)
    texts = array.dictionary if coded else array
    if pa.types.is_string_view(texts.type) or pa.types.is_binary_view(texts.type):
        texts = texts.cast(pa.large_binary())
    if texts.type not in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        return 0
    lengths = compute.binary_length(texts)
    return compute.sum(lengths.take(array.indices) if coded else lengths).as_py() or 0
