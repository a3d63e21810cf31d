"""How a table's columns became a Fleet. It is saved with a model, to read new tables alike."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Schema:
    unit: str = "unit"
    time: str = "cycle"
    #: The unit of every remaining life.
    time_unit: str = "cycles"
    dates: bool = False
    #: Whether time is a unit's age. If not, age counts from the unit's first row.
    time_is_age: bool = True
    #: Text columns and their values; each value is a 0/1 channel named `column=value`.
    categories: dict[str, list[str]] = field(default_factory=dict)
    #: Options that settled an ambiguity in the training file, as the default for later ones.
    reading: dict[str, Any] = field(default_factory=dict)
    #: The options that gave the training table its shape and its lives, such as `event`.
    layout: dict[str, Any] = field(default_factory=dict)
    #: For a model of vibration snapshots, the options that reduce them to rows.
    waveforms: dict[str, Any] = field(default_factory=dict)
    #: What the training table showed and a short export may not, such as the direction of wear.
    learnt: dict[str, Any] = field(default_factory=dict)
