"""Run the papers' tables as sweeps, then write docs/results.md. Run it again to resume."""

import argparse
import subprocess
import sys
from pathlib import Path

from reproduction import ledger, page
from reproduction.sweeps import SWEEPS

DOCS = Path(__file__).resolve().parents[2] / "docs"
FOLDER = Path("outputs/reproduce")


def main() -> int:
    parser = argparse.ArgumentParser("scripts/reproduce", description=__doc__)
    parser.add_argument("sweeps", nargs="*", help=f"of {', '.join(SWEEPS)} (default: all)")
    parser.add_argument("--seeds", type=int, default=3, help="how many, from 0 (default: 3)")
    parser.add_argument("--page-only", action="store_true", help="use the runs that are finished")
    chosen = parser.parse_args()
    if unknown := set(chosen.sweeps) - set(SWEEPS):
        parser.error(f"no such sweep: {', '.join(unknown)}")
    if chosen.seeds < 1:
        parser.error("--seeds must be at least 1")
    # First in the command, so that a sweep with more seeds begins with the same jobs.
    seeds = "seed=" + ",".join(map(str, range(chosen.seeds)))
    failed = False
    for name in [] if chosen.page_only else chosen.sweeps or SWEEPS:
        ledger.note_commit(FOLDER / name)
        place = ["threads=1", "skip_finished=true", f"hydra.sweep.dir={FOLDER / name}"]
        command = [sys.executable, "-m", "rul_exp", "-m", seeds, *SWEEPS[name].split(), *place]
        failed |= subprocess.run(command).returncode != 0
    entries = ledger.update(DOCS / "results.json", FOLDER)
    (DOCS / "results.md").write_text(page.render(entries), encoding="utf-8")
    print(f"docs/results.md is written from {len(entries)} runs")
    return int(failed)


sys.exit(main())
