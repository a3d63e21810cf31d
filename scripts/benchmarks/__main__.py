"""Time each method beside its plain version, and commands beside a release, on an idle machine.

`scripts/benchmark fleets`, `withdrawn`, `stopped`, `ablation` and `studies` score accuracy instead.
Each has its own --help.
"""

import argparse
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psutil
import torch

from benchmarks import ablation, fleets, studies
from benchmarks.beside import RELEASE, TARGETS, beside_the_release
from benchmarks.cases import CASES
from benchmarks.commands import Row, commands
from benchmarks.contenders import unpacked
from rul_exp.reporting.page import markdown
from rul_exp.training.cpu import tune_process
from rul_exp.training.settings import has_bf16


def measure(work: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of this process and its workers."""
    process, done, peak = psutil.Process(), threading.Event(), 0

    def watch() -> None:
        nonlocal peak
        while not done.wait(0.2):
            family = [process, *process.children()]
            peak = max(peak, sum(member.memory_info().rss for member in family))

    watcher = threading.Thread(target=watch)
    watcher.start()
    started = time.perf_counter()
    try:
        work()
        return time.perf_counter() - started, peak / 2**20
    finally:
        done.set()
        watcher.join()


def compare(name: str, rounds: int) -> Row:
    """The two sides alternate, so that a slow spell of the machine hits both. The best counts."""
    sides = CASES[name]()
    trials = [[measure(work) for work in sides] for _ in range(rounds)]
    (plain, ours), (plain_peak, our_peak) = (
        [best(trial[side][column] for trial in trials) for side in (0, 1)]
        for column, best in enumerate((min, max))
    )
    return {
        "case": name,
        "plain, s": round(plain, 2),
        "rul-exp, s": round(ours, 2),
        "ratio": round(plain / ours, 2),
        "first round": round(trials[0][0][0] / trials[0][1][0], 2),
        "plain, peak MB": round(plain_peak),
        "rul-exp, peak MB": round(our_peak),
    }


def main() -> None:
    tune_process()  # As every run does. The plain versions get it too.
    verb, *rest = sys.argv[1:] or [""]
    if verb in fleets.PROTOCOLS:
        fleets.main(verb, rest)
    elif verb == "ablation":
        ablation.main(rest)
    elif verb == "studies":
        studies.main(rest)
    else:
        time_methods()


def time_methods() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
    groups = {"networks": list(CASES), "release": list(TARGETS), "commands": ["commands"]}
    parser.add_argument(
        "names",
        nargs="*",
        help=f"networks, or some of {', '.join(CASES)}; release, or some of {', '.join(TARGETS)}; "
        "commands (default: all)",
    )
    parser.add_argument("--rounds", type=int, default=3, help="the fastest counts (default: 3)")
    parser.add_argument(
        "--release", type=Path, help=f"a checkout to compare with (default: {RELEASE}, from git)"
    )
    parser.add_argument("--rows", type=int, default=10_000_000, help="of the table of `large`")
    chosen = parser.parse_args()
    names = [name for typed in chosen.names or groups for name in groups.get(typed, [typed])]
    if unknown := set(names) - {*CASES, *TARGETS, "commands"}:
        parser.error(f"no such case: {', '.join(unknown)}")
    if chosen.release and not (chosen.release / "rul_exp").is_dir():
        parser.error(f"{chosen.release} is no checkout of rul-exp")
    print(f"torch {torch.__version__}, {torch.get_num_threads()} threads\n")
    if "mresnet9_bf16" in names and not has_bf16(torch.device("cpu")):
        print("mresnet9_bf16 is not run: this processor has no bf16.\n")
        names.remove("mresnet9_bf16")
    if compared := [name for name in names if name in TARGETS]:
        with ExitStack() as stack:
            release = chosen.release or stack.enter_context(unpacked(RELEASE))
            rows = list(beside_the_release(compared, release.resolve(), chosen.rounds, chosen.rows))
        print(markdown(pd.DataFrame(rows)), end="\n\n", flush=True)
    if rows := [compare(name, chosen.rounds) for name in names if name in CASES]:
        print(markdown(pd.DataFrame(rows)), end="\n\n", flush=True)
    if "commands" in names:
        print(markdown(pd.DataFrame(commands())))


if __name__ == "__main__":
    main()
