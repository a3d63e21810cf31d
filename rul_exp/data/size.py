"""The limit on the size of a table. Whatever can outgrow its file asks here before it does."""

import io
from dataclasses import dataclass
from typing import IO

import pyarrow as pa
from pyarrow import compute

from rul_exp.errors import UsageError

CELL_BYTES = 8
USUAL_MEGABYTES = 1024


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

    def take_parquet(self, content: bytes) -> None:
        """Parquet stores a repeated text once, so texts are measured in that form."""
        from pyarrow import parquet

        about = parquet.read_metadata(pa.BufferReader(content))
        groups = [about.row_group(i) for i in range(about.num_row_groups)]
        texts, batch_size = [], 1 << 16
        for i in range(about.num_columns):
            column, chunks = about.schema.column(i), [group.column(i) for group in groups]
            n = sum(chunk.num_values for chunk in chunks)
            self.check(sum(chunk.total_uncompressed_size for chunk in chunks))
            self.take(n * max(column.length, CELL_BYTES))
            if any(name.startswith("DELTA_") for chunk in chunks for name in chunk.encodings):
                # Arrow can only expand these, so it is given few rows at a time.
                batch_size = 64 if column.physical_type == "BYTE_ARRAY" else batch_size
            elif column.physical_type == "BYTE_ARRAY":
                texts.append(column.path)
        if texts or batch_size == 64:
            file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts)
            for batch in file.iter_batches(batch_size, use_threads=False):
                self.take(sum(map(_text_bytes, batch.columns)))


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
