"""Run the papers' tables as sweeps, then write docs/results.md. Run it again to resume."""

import argparse
import subprocess
import sys
from pathlib import Path

from reproduction import ledger, page
from reproduction.tables import SWEEPS

DOCS = Path(__file__).resolve().parents[2] / "docs"
FOLDER = Path("outputs/reproduce")


def main() -> int:
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    parser.add_argument("sweeps", nargs="*", help=f"of {', '.join(SWEEPS)} (default: all)")
    parser.add_argument("--page-only", action="store_true", help="use the runs that are finished")
    chosen = parser.parse_args()
    if unknown := set(chosen.sweeps) - set(SWEEPS):
        parser.error(f"no such sweep: {', '.join(unknown)}")
    failed = False
    for name in [] if chosen.page_only else chosen.sweeps or SWEEPS:
        ledger.note_commit(FOLDER / name)
        place = ["skip_finished=true", f"hydra.sweep.dir={FOLDER / name}"]
        command = [sys.executable, "-m", "rul_exp", "-m", *SWEEPS[name].split(), *place]
        failed |= subprocess.run(command).returncode != 0
    entries = ledger.update(DOCS / "results.json", FOLDER)
    (DOCS / "results.md").write_text(page.render(entries), encoding="utf-8")
    print(f"docs/results.md is written from {len(entries)} runs")
    return int(failed)


sys.exit(main())
