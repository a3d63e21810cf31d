"""From the names in `blend.members` to the specs of those models."""

from collections.abc import Sequence
from typing import Any

import yaml
from torch import nn

from rul_exp.errors import UsageError, suggest
from rul_exp.models.recipe import NETWORK
from rul_exp.networks import Network
from rul_exp.options import CONFIG_DIR, config_dirs
from rul_exp.parts import Spec, class_of

# What a command says of these holds for every network in the blend.
SHARED = ("--config-dir", "data=", "fit.", "trainer")


def member_specs(names: list[str], folds: int, args: Sequence[str]) -> dict[str, dict[str, Spec]]:
    """As `Recipe.members`. `args` are those of the command."""
    folders = [*config_dirs(args), CONFIG_DIR]
    files = {path.stem: path for f in folders for path in sorted(f.glob("model/*.yaml"))}
    specs = {}
    for name in (name for name in names if name != NETWORK):
        if name not in files:
            advice = suggest(name, [NETWORK, *files])
            raise UsageError(f"blend.members names {name}, which is no model. {advice}")
        section = (yaml.safe_load(files[name].read_bytes()) or {}).get("model", {})
        # Composing takes a tenth of a second, and only a network needs more than this section.
        whole = "_target_" in section and "${" not in str(section)
        if whole and not issubclass(class_of("model", section, Network), nn.Module):
            specs[name] = {"model": section}
        else:
            specs[name] = _network(name, folds, args)
    return specs


def _network(name: str, folds: int, args: Sequence[str]) -> dict[str, Any]:
    """It is trained once for each of the blend's folds, and calibrated out of fold."""
    from rul_exp.composition import composed

    shared = [arg for arg in args if arg.lstrip("+~").startswith(SHARED)]
    parts = ["uncertainty=kfold", f"uncertainty.folds={folds}", "calibrator=conformal"]
    config = composed([f"model={name}", *parts, *shared])[0]
    if config.get("blend"):
        raise UsageError(f"blend.members names {name}, which is a blend. Name its members instead.")
    training = {"name": name, "fit": config["fit"], "max_epochs": config["trainer"]["max_epochs"]}
    own = {part: config[part] for part in ("features", "model", "loss", "calibrator")}
    return own | {"training": training}
