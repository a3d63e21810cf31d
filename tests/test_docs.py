"""The docs' examples, run as written, and the built wheel."""

import os
import re
import runpy
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
from support import ROOT, TINY_DEMO, cli, frame_of, read_json

import rul_exp
from rul_exp.data.demo import Demo


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def follow(page, *quicker):
    """Write the page's files and run its `sh` blocks. Returns what each `rul-exp` printed.

    `quicker` are added to a command that trains.
    """
    text = (ROOT / page).read_text()
    for name, content in re.findall(r"^`(\S+)`:\n\n```\w+\n(.*?)^```", text, re.M | re.S):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(content)
    printed, env = [], dict(os.environ)
    for line in "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines():
        program, *args = shlex.split(line, comments=True)
        if program == "rul-exp":
            done = cli(*args, *quicker * ("=" in args[0]), env=env)
            printed.append(done.stdout + done.stderr)
        elif program == "export":
            name, value = args[0].split("=")
            env[name] = os.pathsep.join(filter(None, [value, env.get(name)]))
        elif program == "python":
            runpy.run_path(*args)
        else:
            subprocess.run(["bash", "-ec", line], check=True)
    return printed


def test_the_own_data_walk_through(store):
    follow("docs/own-data.md")
    assert len(pd.read_csv("forecast.csv")) == 80
    assert read_json("outputs/mine/run.json")["protocol"]["censored_units"] > 20
    exec(blocks("docs/own-data.md", "python")[0], {})


def test_the_extending_examples(store, monkeypatch):
    follow("docs/extending.md")
    assert read_json("outputs/gru/metrics.json")["test/r2"] > 0.7
    monkeypatch.syspath_prepend(Path.cwd())
    from my_models import ConstantRate, Neighbours

    fleet = frame_of(Demo(units=60, sensors=3, regimes=1, life=40).simulate()[0])
    own, learner = (
        rul_exp.fit(fleet, model=model).metrics["test/skill"]
        for model in (ConstantRate, Neighbours)
    )
    assert learner < 1 < own


def test_the_engineers_tutorial(store):
    check, training, _ = follow("docs/tutorial-engineer.md", "trainer.max_epochs=2")
    assert "beats age alone" in training
    plan = pd.read_csv("plan.csv", parse_dates=["replace_by"])
    running = plan[~plan["failed"]]
    assert running["reasons"].iloc[0].startswith("vibration")
    assert running["p_failure"].iloc[0] > 0.5 > running["p_failure"].iloc[-1]
    assert "Pump" in check and running["unit"].iloc[0] in Path("plan.html").read_text()


def test_the_researchers_tutorial(store, monkeypatch):
    follow("docs/tutorial-researcher.md")
    assert len(pd.read_csv("outputs/study/comparison.csv")) == 2
    monkeypatch.setenv("MLFLOW_TRACKING_URI", store.tracking_uri)
    exec(blocks("docs/tutorial-researcher.md", "python")[-1], found := {})
    assert found["rmse"].count().to_dict() == {"gru": 2, "mresnet9": 2}


def test_the_public_names_load_late_and_are_documented():
    code = "import sys, rul_exp; sys.exit(bool({'numpy', 'torch', 'hydra'} & set(sys.modules)))"
    subprocess.run([sys.executable, "-c", code], check=True)
    for name in set(rul_exp.__all__) - {"__version__"}:
        public = getattr(rul_exp, name)
        # A dataclass without a docstring gets its signature as one.
        assert public.__name__ == name and not public.__doc__.startswith(f"{name}(")
    assert not hasattr(rul_exp, "Blend")


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("docs/*.md")]:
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


def test_the_papers_headline_figures_are_the_ledgers():
    ledger, readme = read_json(ROOT / "docs/results.json"), (ROOT / "README.md").read_text()
    for sweep, keys, digits in [
        ("lin_li_one_regime", ["uncalibrated/ece", "test/ece"], 2),
        ("lin_li_one_regime", ["uncalibrated/rmse"], 1),
        ("zhao", ["test/rmse"], 2),
        ("srinivasan_short", ["test/rmse"], 2),
        ("cae_lstm", ["test/picp_90", "test/pinaw_90"], 2),
        ("inverse_gaussian_short", ["fitted/c"], 3),
    ]:
        runs = [r for r in ledger if r["sweep"] == sweep and r["data"] in ("fd001", "wiener")]
        means = pd.DataFrame(run["metrics"] for run in runs)[keys].mean()
        assert f"| {', '.join(f'{mean:.{digits}f}' for mean in means)} |\n" in readme, sweep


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
    assert Path("site/hydra_plugins/rul_exp_launcher.py").exists()
    assert "site/rul_exp/conf" in Path("run/.hydra/hydra.yaml").read_text()
    assert read_json("run/run.json")["status"] == "FINISHED"
