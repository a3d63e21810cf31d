"""Vibration snapshots as a source: each becomes one row of a table."""

from dataclasses import dataclass, fields, replace
from pathlib import Path

from rul_exp.data.size import USUAL_MEGABYTES
from rul_exp.data.snapshots import Snapshots
from rul_exp.data.table import Cells, Table
from rul_exp.data.table.for_training import Reading
from rul_exp.data.table.times.parsing import TimeScale
from rul_exp.errors import UsageError
from rul_exp.parts import Positive


@dataclass(frozen=True)
class Waveforms(Snapshots, Table):
    """Lives are recorded as for any table: in a register or a log, or by a limit on a statistic."""

    full_scale: bool = True
    max_megabytes: Positive = USUAL_MEGABYTES  # Positional, as in Table.

    def reading(self, until: float | None = None) -> Reading:
        if not isinstance(self.path, Path):
            raise UsageError("data=waveforms needs a folder. Add data.path=FOLDER.")
        self.check()
        snapshots = Snapshots(
            **{option.name: getattr(self, option.name) for option in fields(Snapshots)}
        )
        frame, options = snapshots.table(self.path)
        cells = Cells(frame, str(self.path), self.dialect, f"{len(frame)} snapshots")
        if frame["time"].dtype.kind == "M":
            scale = TimeScale(True, self.time_unit or "hours")
        else:
            scale = TimeScale(False, "seconds" if self.interval else "snapshots")
        reading = replace(self, unit="unit", time="time").interpret(cells, scale, until)
        return replace(reading, schema=replace(reading.schema, waveforms=options))
