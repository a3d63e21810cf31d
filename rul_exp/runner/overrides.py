"""The overrides of a command that composes no config."""

from collections.abc import Sequence
from typing import Any

from rul_exp.errors import UsageError


def by_section(overrides: Sequence[str], *names: str) -> dict[str, dict[str, Any]]:
    """For each of `names`, its options without the prefix. One with none belongs to the first."""
    found: dict[str, dict[str, Any]] = {name: {} for name in names}
    if not all(isinstance(override, str) for override in overrides):
        raise UsageError('Give each override as text, such as "data.event=failed".')
    for typed in overrides:
        name, value = parsed(typed)
        section, _, key = name.rpartition(".")
        if (section or names[0]) not in found:
            allowed = ", ".join(f"{name}.*" for name in names)
            raise UsageError(f"{typed} does not apply to a saved model. It takes {allowed}.")
        found[section or names[0]][key] = value
    return found


def parsed(typed: str) -> tuple[str, Any]:
    """The key and the value of an override, read as training reads it."""
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    from rul_exp.runner.arguments import readable, unescaped
    from rul_exp.runner.mistakes import explain

    try:
        (override,) = OverridesParser.create().parse_overrides([readable(typed)])
    except HydraException as error:
        raise explain(error, []) from None
    if override.is_sweep_override():
        raise UsageError(f"{typed} has several values. Give one, or write a list as key=[a,b].")
    return override.key_or_group, unescaped(override.value())
