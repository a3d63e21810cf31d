"""Each recipe of the manual, run as written."""

import re
import shlex
from dataclasses import fields

import pytest
from reading import lives, write
from support import ROOT, config, plan

from rul_exp.commands.data import main
from rul_exp.data.table import Table
from rul_exp.data.waveforms import Waveforms

RECIPES = {
    title: text
    for page in ("lives", "layouts")
    for title, text in re.findall(
        r"^## (.*)\n((?:(?!^## ).*\n)+)", (ROOT / f"docs/tables-{page}.md").read_text(), re.M
    )
}


@pytest.mark.parametrize("title", RECIPES)
def test_recipe(title, capsys):
    for name, content in re.findall(r"^```csv (\S+)\n(.*?)^```", RECIPES[title], re.M | re.S):
        write(name, content)
    commands = re.findall(r"^rul-exp data (check .*)  # (.*)", RECIPES[title], re.M)
    assert commands
    for command, expected in commands:
        main(args := shlex.split(command))
        assert "seems to need" not in capsys.readouterr().out
        run = plan("data=table", f"data.path={args[1]}", "data.test_fraction=0", *args[2:])
        dataset = run.source.load(0)
        assert ", ".join(filter(None, map(lives, (dataset.train, dataset.test)))) == expected


def test_every_option_is_in_the_config_and_on_the_page():
    assert {option.name for option in fields(Table)} <= set(config("data=table")["data"])
    pages = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("tables", "vibration"))
    for option in fields(Waveforms):
        assert f"`{option.name}`" in pages
