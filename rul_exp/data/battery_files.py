"""The summary CSV of the battery data, and its making from the authors' MATLAB file."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from rul_exp.atomic import replacing
from rul_exp.data.download import choose_mirrors, download, sha256
from rul_exp.data.source import data_folder
from rul_exp.errors import UsageError

log = logging.getLogger(__name__)

MIRRORS = ("https://data.matr.io/1/api/v1/file/5c86bf13fa2ede00015ddd82/download",)
MAT_NAME = "2017-06-30_batchdata_updated_struct_errorcorrect.mat"
MAT_SHA256 = "63ab200d09ecb237fee5ef3a5c5db76e3212e3206a0bd92f769e1427fed338b8"
CSV_NAME = "batch2_summary.csv.gz"
CHANNELS = ["IR", "QC", "QD", "Tavg", "Tmin", "Tmax", "chargetime"]
MAT_FIELDS = {"QC": "QCharge", "QD": "QDischarge"}


def summary(mirrors: Sequence[str] | None = None) -> pd.DataFrame:
    """One row per cell and cycle: from the CSV, else the MATLAB file, else a download."""
    folder = data_folder() / "severson"
    if _find(CSV_NAME, CSV_NAME.removesuffix(".gz")) is None:
        if mat := _find(MAT_NAME):
            install(mat)
        else:
            download(
                choose_mirrors(mirrors, "RUL_EXP_BATTERY_MIRRORS", MIRRORS),
                folder,
                _install_download,
                (folder / CSV_NAME).exists,
                f"Get {MAT_NAME} (2 GB) from {MIRRORS[0]} and put it in {folder},\n"
                "or run: rul-exp data fetch battery --from FILE",
            )
    return _read_csv(_find(CSV_NAME, CSV_NAME.removesuffix(".gz")) or folder / CSV_NAME)


def install(source: Path) -> None:
    """Write the summary CSV into the data folder, from a MATLAB file or another such CSV."""
    frame = _read_csv(source) if ".csv" in source.suffixes else _read_mat(source)
    if ".mat" in source.suffixes and sha256(source) != MAT_SHA256:
        log.warning("%s is not the file the authors published: results may differ.", source.name)
    with replacing(data_folder() / "severson" / CSV_NAME) as scratch:
        frame.to_csv(scratch, index=False, compression="gzip")


def _install_download(part: Path) -> None:
    if sha256(part) != MAT_SHA256:
        raise UsageError("it fails its checksum")
    install(part)


def _find(*names: str) -> Path | None:
    paths = (data_folder() / folder / name for folder in ("severson", ".") for name in names)
    return next((path for path in paths if path.is_file()), None)


def _read_csv(path: Path) -> pd.DataFrame:
    types = {"cell": str} | dict.fromkeys(["cycle_life", "cycle", *CHANNELS], float)
    try:
        return pd.read_csv(path, usecols=list(types), dtype=types)
    except (ValueError, OSError, EOFError) as error:
        raise UsageError(
            f"{path} is damaged ({error}). Delete it and run: rul-exp data fetch battery"
        ) from None


def _read_mat(path: Path) -> pd.DataFrame:
    """Read `batch/summary` alone; the 2 GB of `batch/cycles` are never touched."""
    import h5py

    cells = []
    try:
        with h5py.File(path, "r") as file:
            for i, (reference,) in enumerate(file["batch/summary"]):
                life = np.ravel(file[file["batch/cycle_life"][i, 0]])[0]
                columns = {
                    name: np.ravel(file[reference][MAT_FIELDS.get(name, name)])
                    for name in ["cycle", *CHANNELS]
                }
                cells.append(pd.DataFrame({"cell": f"b2c{i}", "cycle_life": life, **columns}))
    except (OSError, KeyError) as error:
        raise UsageError(f"{path.name} is not a whole copy of {MAT_NAME} ({error}).") from None
    return pd.concat(cells)
