"""The docs' examples, run as written, and the built wheel."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
from support import COMMAND, ROOT, TINY_DEMO, read_json


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def run_shell_blocks(page):
    environment = os.environ | {"PATH": f"{Path(COMMAND).parent}:{os.environ['PATH']}"}
    subprocess.run(["bash", "-ec", "".join(blocks(page, "sh"))], env=environment, check=True)


def test_the_own_data_walk_through(store):
    run_shell_blocks("docs/own-data.md")
    assert len(pd.read_csv("forecast.csv")) == 80
    assert read_json("outputs/mine/run.json")["protocol"]["censored_units"] > 20
    exec(blocks("docs/own-data.md", "python")[0], {})


def test_the_extending_example(store):
    page = (ROOT / "docs/extending.md").read_text()
    for name, content in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", page, re.M | re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    run_shell_blocks("docs/extending.md")
    assert read_json("outputs/gru/metrics.json")["test/r2"] > 0.7


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#]+)(?:#([^)]+))?\)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name}: {target}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / target).read_text(), re.M)
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_results_page_is_what_its_ledger_gives(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    from reproduction.page import render

    assert render(read_json(ROOT / "docs/results.json")) == (ROOT / "docs/results.md").read_text()


def test_the_headline_figures_are_the_ledgers():
    runs = [run for run in read_json(ROOT / "docs/results.json") if run["sweep"] == "default"]
    means = pd.DataFrame(run["metrics"] for run in runs).groupby([r["data"] for r in runs]).mean()
    for key, digits in [("rmse", 2), ("picp_90", 2), ("width_90", 0)]:
        row = " | ".join(f"{value:.{digits}f}" for value in means[f"test/{key}"])
        assert f"| {row} |" in (ROOT / "README.md").read_text()


def test_each_dependency_range_starts_at_the_tested_version():
    pins = (ROOT / "requirements.txt").read_text().lower().splitlines()
    for wanted in tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]:
        lowest, _ = wanted.split(",<")
        assert lowest.replace(">=", "==") in pins


def test_the_wheel_runs_outside_the_checkout(store):
    python = [sys.executable, "-m"]
    subprocess.run([*python, "build", "--no-isolation", "--outdir", "dist", ROOT], check=True)
    (wheel,) = Path("dist").glob("*.whl")
    subprocess.run(
        [*python, "pip", "install", "--no-deps", "--no-index", "--target=site", wheel], check=True
    )
    environment = os.environ | {"PYTHONPATH": str(Path("site").resolve())}
    subprocess.run(
        ["site/bin/rul-exp", *TINY_DEMO, "hydra.run.dir=run"], env=environment, check=True
    )
    assert "site/rul_exp/conf" in Path("run/.hydra/hydra.yaml").read_text()
    assert read_json("run/run.json")["status"] == "FINISHED"
