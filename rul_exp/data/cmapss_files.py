"""Finding, importing and verifying NASA's C-MAPSS text files."""

import codecs
import gzip
import hashlib
import io
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path, PurePosixPath

import numpy as np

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
# Of their numbers as little-endian doubles, so that a copy saved with other spacing passes.
NUMBERS_SHA256 = {
    "RUL_FD001.txt": "da1da25e3a16a0b5cda952e87d2b64f6ac224823fd88e095722dd068bb2f7201",
    "RUL_FD002.txt": "e5e8e0069fc0aa0e0544b22ec216d52997cf7345678462d2b1561a333bdc49d8",
    "RUL_FD003.txt": "46598577b9a0dc6874494cc6f3de1b7a38e4ea5e891fccc7361eff868f654798",
    "RUL_FD004.txt": "6e27c1b1fad7533019231a0ad8f07cd9bd429c5f7c0ce0bcfb0119af80d4bdfc",
    "test_FD001.txt": "436ddff6b99222acb18cf4b75b99cd9d57f0dfe8ecbce6166a5dd530e3729d71",
    "test_FD002.txt": "3371b3dc983f564fc72990fbf2dc421457d0239ea62ccd0feae7d40ae48737cf",
    "test_FD003.txt": "dd53d4f7d08a52e72dfa46300d8e2cdb64dd1700a36f5eb7e9b6a877c6132194",
    "test_FD004.txt": "c75136adc639d928a45fbfd245dec0aa60cc3c9d8dd3478e29791764c96dae5a",
    "train_FD001.txt": "0ed0b9cecf53e5eeb3ef3c8bf9ec8b561547326ba3204c252d76740c4f57a903",
    "train_FD002.txt": "19e94fc33226d7104a13fb23023ce8dc75b0d8fb60d48dcb1812d42546b8d93e",
    "train_FD003.txt": "5977b0c9cc0681f8095f8909fea666bea11a0cbf25041bb8645a9d328eb6ef73",
    "train_FD004.txt": "db86548013901a4fa234c9e45a8f1a398e89fa411e57024e10a2c4830e1c283b",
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
            raise UsageError(
                f"{name} fails its checksum: its numbers are not those NASA published. Get "
                f"{MIRRORS[1]}, or to use it all the same, copy it into {data_folder() / 'cmapss'}."
            )
    for name, text in found.items():
        with replacing(data_folder() / "cmapss" / name) as scratch:
            scratch.write_bytes(text)


def _names(subset: str) -> list[str]:
    return [f"{kind}_{subset}.txt" for kind in ("train", "test", "RUL")]


def _genuine(name: str, text: bytes) -> bool:
    if SHA256[name] in (hashlib.sha256(t).hexdigest() for t in (text, text.replace(b"\r", b""))):
        return True
    return NUMBERS_SHA256[name] == numbers_sha256(text)


def numbers_sha256(text: bytes) -> str | None:
    try:
        # Adding 0 makes one number of -0.0 and 0.0.
        numbers = np.array(text.removeprefix(codecs.BOM_UTF8).split(), dtype=float) + 0.0
    except ValueError:
        return None
    return hashlib.sha256(numbers.astype("<f8").tobytes()).hexdigest()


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
