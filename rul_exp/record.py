"""`run.json`: what a run was, and how far it got."""

import json
import os
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from rul_exp.atomic import write_json
from rul_exp.errors import UsageError

RECORD = "run.json"
FORMAT_VERSION = 1
RESULTS = ("metrics.json", "predictions.csv", "details.json", "report.html", "plots", "model")
# These change how a run is carried out, and not its result.
INCIDENTAL = (
    "tracking.",
    "skip_finished",
    "objective",
    "threads",
    "trainer.enable_progress_bar",
    "data.mirrors",
    "data.max_megabytes",
)


@dataclass
class Record:
    name: str
    experiment: str
    #: A hash of the config and the data. Runs with the same one give the same result.
    fingerprint: str
    #: The option chosen in each group, and every config value by its dotted key.
    params: dict[str, Any]
    #: The command line that repeats this run alone, and where it was typed.
    args: list[str]
    cwd: str
    protocol: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    status: str = "RUNNING"
    run_id: str | None = None
    parent_id: str | None = None
    seconds: float = 0.0
    #: Of the run's own process, over all its threads.
    cpu_seconds: float = 0.0
    #: What made it: the training command, `rul_exp.fit`, or the scoring of a saved model.
    origin: str = "train"
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, folder: Path) -> "Record":
        try:
            content = json.loads((folder / RECORD).read_bytes())
            if content.get("format_version", FORMAT_VERSION) <= FORMAT_VERSION:
                return cls(**{f.name: content[f.name] for f in fields(cls) if f.name in content})
        except FileNotFoundError:
            raise UsageError(f"{folder} is not a run folder: it has no {RECORD}.") from None
        except (ValueError, TypeError, AttributeError) as error:
            raise UsageError(f"{folder / RECORD} is damaged ({error}).") from None
        raise UsageError(f"{folder} was written by a newer release. Upgrade rul-exp.")

    def decisive_params(self) -> dict[str, Any]:
        return {key: value for key, value in self.params.items() if not key.startswith(INCIDENTAL)}

    def repeats(self, earlier: "Record") -> bool:
        """Whether this is the same run, if perhaps under another release.

        Releases add and drop config keys. Such a key counts only if a command line set it.
        """
        now, then = self.decisive_params(), earlier.decisive_params()
        own_files = any(arg.startswith("--config-dir") for arg in self.args)
        same_release = self.versions.get("rul-exp") == earlier.versions.get("rul-exp")
        if same_release and (own_files or now.keys() == then.keys()):
            return self.fingerprint == earlier.fingerprint
        typed = {arg.lstrip("+~").partition("=")[0] for arg in self.args + earlier.args}
        return (
            self.protocol.get("data_checksum") == earlier.protocol.get("data_checksum")
            and all(now[key] == then[key] for key in now.keys() & then.keys())
            and not typed & (now.keys() ^ then.keys())
        )

    def write(self, folder: Path) -> None:
        write_json(folder / RECORD, asdict(self))


def relative(path: Path | str, start: Path | str = ".") -> str:
    """`path` as seen from `start`, or whole if Windows has the two on different drives."""
    try:
        return os.path.relpath(path, start)
    except ValueError:
        return str(Path(path).absolute())
