"""A command line as people type it, put in the form that Hydra takes."""

import logging
import re
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from rul_exp.errors import UsageError
from rul_exp.options import with_default_model

log = logging.getLogger(__name__)

SHORT = {
    "-c": "--cfg",
    "-p": "--package",
    "-i": "--info",
    "-cd": "--config-dir",
    "-cn": "--config-name",
    "-cp": "--config-path",
}
WITH_VALUE = (*SHORT.values(), "--experimental-rerun")
# Their values are names or cells of a table, where ${...} is text and no interpolation.
TABLE_TEXT = """
    channels exclude unit time clock tag value event failure start end wear rul entry facts sheet
    missing count mode failed_after stress
""".split()
# One value of a list or a sweep, quoted or not.
ITEM = r"""'(?:\\.|[^'])*'|"(?:\\.|[^"])*"|[^,\[\]\s][^,\[\]]*"""


def for_hydra(args: list[str]) -> list[str]:
    """Overrides first, since argparse cannot take them on both sides of a flag."""
    overrides, flags = separate(with_default_model(args))
    overrides = [readable(override) for override in overrides]
    names = {flag.partition("=")[0] for flag in flags}
    if "--resolve" in names and "--cfg" not in names:
        raise UsageError("--resolve needs --cfg job.")
    shows, sweeps = names & {"--cfg", "--info"}, names & {"-m", "--multirun"}
    if len(shows) > 1 or (names & {"-r", "--run"} and (shows or sweeps)):
        raise UsageError("Give only one of --run, --multirun, --cfg and --info.")
    if shows and sweeps:
        log.info("This is the config of the sweep's first job.")
        overrides = [_first_value(override) for override in overrides]
        flags = [flag for flag in flags if flag not in sweeps]
    return overrides + flags


def separate(args: list[str]) -> tuple[list[str], list[str]]:
    """The overrides, and the flags, each with its value as `--flag=value`."""
    overrides, flags, rest = [], [], list(args)
    while rest:
        arg = rest.pop(0)
        name = SHORT.get(arg, arg)
        has_value = rest and not rest[0].startswith("-") and (name != "--info" or rest[0].isalpha())
        if name in WITH_VALUE and (has_value or rest[:1] == ["defaults-tree"]):
            flags.append(f"{name}={rest.pop(0)}")
        elif arg.startswith("-"):
            flags.append(name)
        else:
            overrides.append(arg)
    return overrides, flags


def key_of(override: str) -> str:
    return override.lstrip("+~").partition("=")[0]


def fixed_keys(args: list[str]) -> set[str]:
    """Those to which a sweep's command gives one value. Any other override of a job is swept."""
    overrides = separate(args)[0]
    parsed = zip(overrides, OverridesParser.create().parse_overrides(overrides), strict=True)
    return {key_of(typed) for typed, override in parsed if not override.is_sweep_override()}


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def escaped(text: str) -> str:
    """So that OmegaConf reads `${...}` as text, if it does not already."""
    return re.sub(r"(?<!\\)((?:\\\\)*)\$\{", r"\1\\${", text)


def unescaped(value: Any) -> Any:
    """What OmegaConf makes of an escaped `${...}`, for options that do not pass through it."""
    if isinstance(value, list):
        return [unescaped(item) for item in value]
    if isinstance(value, dict):
        return {key: unescaped(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    return re.sub(r"(\\+)\$\{", lambda found: "\\" * (len(found[1]) // 2) + "${", value)


def readable(override: str) -> str:
    """Quote plain text that Hydra's grammar lacks, such as `~/f.csv` or `Température`."""
    key, _, value = override.partition("=")
    section, _, name = key.lstrip("+").rpartition(".")
    if "${" in value and section in ("data", "ood", "") and name in TABLE_TEXT:
        return f"{key}={re.sub(ITEM, _as_text, value)}"
    try:
        OverridesParser.create().parse_overrides([override])
    except HydraException:
        syntax = r"""^['"\[]""" if key.endswith(("path", "dir")) else r"""['"()\[\]{}]"""
        if value and not re.search(syntax, value):
            parts = (
                str(Path.home() / part[2:]) if part.startswith("~/") else part
                for part in value.split(",")
            )
            return f"{key}={','.join(map(quoted, parts))}"
    return override


def _as_text(item: re.Match[str]) -> str:
    text = escaped(item[0])
    return text if "${" not in text or text[0] in "'\"{" else quoted(text)


def _first_value(override: str) -> str:
    try:
        (parsed,) = OverridesParser.create().parse_overrides([override])
    except HydraException:
        return override  # Hydra reports it.
    if parsed.is_choice_sweep() or parsed.is_range_sweep():
        return f"{parsed.get_key_element()}={next(parsed.sweep_string_iterator())}"
    if parsed.is_sweep_override():
        raise UsageError(f"{override} has no first value to show. Leave it out.")
    return override
