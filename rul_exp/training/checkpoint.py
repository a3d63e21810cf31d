"""Writing a checkpoint."""

import io
from pathlib import Path
from typing import Any

import torch

from rul_exp.atomic import write_bytes


def save_checkpoint(state: dict[str, Any], path: Path) -> None:
    """Through memory, since torch reports a full disk as a RuntimeError that names no cause."""
    content = io.BytesIO()
    torch.save(state, content)
    write_bytes(path, content.getvalue())
