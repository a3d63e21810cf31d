"""Finding, importing and verifying NASA's C-MAPSS text files."""

import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

from rul_exp.atomic import replacing
from rul_exp.data.download import choose_mirrors, download
from rul_exp.data.source import data_folder
from rul_exp.errors import UsageError

MIRRORS = (
    "https://phm-datasets.s3.amazonaws.com/NASA/"
    "6.+Turbofan+Engine+Degradation+Simulation+Data+Set.zip",
    "https://data.nasa.gov/docs/legacy/CMAPSSData.zip",
    "https://zenodo.org/records/15346912/files/CMAPSSData.zip?download=1",
)
# Of the text files and not of the archive, so that a repacked mirror passes.
SHA256 = {
    "RUL_FD001.txt": "a19c8ec94931949d0485bdc35118206e9c81c4547b422efb9cf86f4ceddbceca",
    "RUL_FD002.txt": "c851dd96a6ea6998d3c4a8f834d3c8013aa90e93a6ed950dc826ad0655b2906b",
    "RUL_FD003.txt": "df1e0566306b174a2de41c67a3e7a51877889598b78643fc3e5685259091b7cb",
    "RUL_FD004.txt": "196b836b85a95ac7fdbbf29c5fdf1657382eafa445644d114ffaaf50dc2975e1",
    "test_FD001.txt": "3cda7109ce17bafb5443f2ac926cfcf88154b941b8c4cf95eb55d1ddd6f52851",
    "test_FD002.txt": "de7b5bf7e998a985c378488480528b7c02cff1406a46740def362dda8d9b4e02",
    "test_FD003.txt": "299babd63c8d987cef079c4a425429f33b3a34797d803bbe2ad48c29dbd0d790",
    "test_FD004.txt": "1dc675fff0624bac10786927c6715b37d1297657137400d2b1a3138d777a3ba5",
    "train_FD001.txt": "963b5e22825b34d8b21c69e1aeb4af3e647050eb672ee8834ba4b5d91d2de0f8",
    "train_FD002.txt": "dac6c4dbc4e7c1bdeb5747da3d313d05c395bb99801b44a002b26a2ba13d788f",
    "train_FD003.txt": "2abbe9968cc5e8eb091980f51b20f62bb4127336d3482cb52071d53bf23329e2",
    "train_FD004.txt": "27ef6160b6a1dcb2613a88de9c239f763b223f02cdc41dc5cdedc5dc189b6218",
}
DAMAGE = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError)


def subset_files(subset: str, mirrors: Sequence[str] | None = None) -> list[bytes]:
    """The train, test and RUL files of a subset, downloaded if they are not in the data folder."""
    names = _names(subset)
    folder = data_folder() / "cmapss"
    found = _search(data_folder(), names)
    if len(found) < len(names):
        download(
            choose_mirrors(mirrors, "RUL_EXP_CMAPSS_MIRRORS", MIRRORS),
            folder,
            lambda archive: install(archive, subset),
            lambda: len(_search(data_folder(), names)) == len(names),
            f"Get CMAPSSData.zip from {MIRRORS[1]} and put it in {folder},\n"
            f"or run: rul-exp data fetch {subset.lower()} --from CMAPSSData.zip",
        )
        found = _search(data_folder(), names)
    return [found[name] for name in names]


def altered(subset: str, files: Sequence[bytes]) -> list[str]:
    """Names of those of `subset_files` that are not as NASA published them."""
    named = zip(_names(subset), files, strict=True)
    return [name for name, text in named if not _genuine(name, text)]


def install(source: Path, subset: str) -> None:
    """Verify the files in an archive or folder, and copy them into the data folder."""
    names = list(SHA256)
    found = _search(source, names) if source.is_dir() else _unzip(source, names, source.name)
    for name in names:
        if subset in name and name not in found:
            raise UsageError(f"{source.name} does not hold {name}.")
        if name in found and not _genuine(name, found[name]):
            raise UsageError(f"{name} fails its checksum: it is not the file NASA published.")
    for name, text in found.items():
        with replacing(data_folder() / "cmapss" / name) as scratch:
            scratch.write_bytes(text)


def _names(subset: str) -> list[str]:
    return [f"{kind}_{subset}.txt" for kind in ("train", "test", "RUL")]


def _genuine(name: str, text: bytes) -> bool:
    return SHA256[name] in (hashlib.sha256(t).hexdigest() for t in (text, text.replace(b"\r", b"")))


def _search(root: Path, names: Sequence[str]) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    folders = [root / "cmapss", root / "CMAPSSData", root]
    for folder in folders:
        for name in names:
            plain, packed = folder / name, folder / f"{name}.gz"
            if name not in found and plain.is_file():
                found[name] = plain.read_bytes()
            elif name not in found and packed.is_file():
                try:
                    found[name] = gzip.decompress(packed.read_bytes())
                except DAMAGE:
                    raise UsageError(f"{packed} is damaged. Delete it and run again.") from None
    for archive in (path for folder in folders for path in sorted(folder.glob("*.zip"))):
        if len(found) < len(names) and any(w in archive.name.lower() for w in ("cmapss", "turbo")):
            found = _unzip(archive, names, str(archive)) | found
    return found


def _unzip(source: Path | io.BytesIO, names: Sequence[str], label: str) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    try:
        with zipfile.ZipFile(source) as archive:
            for member in archive.namelist():
                name = PurePosixPath(member).name
                if name in names:
                    found[name] = archive.read(member)
                elif name == "CMAPSSData.zip":
                    found |= _unzip(io.BytesIO(archive.read(member)), names, label)
    except DAMAGE:
        raise UsageError(f"{label} is not a whole zip archive. Download it again.") from None
    return found
