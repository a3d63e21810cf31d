"""Reading files: from text, Parquet, workbooks, archives and folders to `Cells`."""
