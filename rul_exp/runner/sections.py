"""The overrides of a command that composes no config."""

from collections.abc import Sequence
from typing import Any

from rul_exp.errors import UsageError


def sections(overrides: Sequence[str], *names: str) -> dict[str, dict[str, Any]]:
    """For each of `names`, its options without the prefix. One with none belongs to the first."""
    found: dict[str, dict[str, Any]] = {name: {} for name in names}
    if not overrides:
        return found
    from hydra.core.override_parser.overrides_parser import OverridesParser
    from hydra.errors import HydraException

    from rul_exp.runner.arguments import for_hydra
    from rul_exp.runner.mistakes import explain

    if not all(isinstance(override, str) for override in overrides):
        raise UsageError('Give each override as text, such as "data.event=failed".')
    for typed in overrides:
        try:
            # The last is its own: one that sets a part of a model comes back after a model.
            (override,) = OverridesParser.create().parse_overrides(for_hydra([typed])[-1:])
        except HydraException as error:
            raise explain(error, []) from None
        section, _, key = override.key_or_group.rpartition(".")
        if (section or names[0]) not in found:
            allowed = ", ".join(f"{name}.*" for name in names)
            raise UsageError(f"{typed} does not apply to a saved model. It takes {allowed}.")
        found[section or names[0]][key] = override.value()
    return found
