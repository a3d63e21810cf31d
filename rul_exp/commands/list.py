"""`rul-exp list`."""

import argparse
from pathlib import Path

from rul_exp.options import GROUPS, options


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("rul-exp list", description="Every option of every group.")
    parser.add_argument("group", nargs="?", choices=GROUPS)
    parser.add_argument("--config-dir", type=Path, help="a folder of your own options")
    chosen = parser.parse_args(args)
    for group in [chosen.group] if chosen.group else GROUPS:
        print(f"{group}=")
        for name, description in options(group, chosen.config_dir).items():
            print(f"  {name:<24}{description}")
