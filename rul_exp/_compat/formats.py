"""Saved models of formats 1 and 2, rearranged as format 3. No number changes."""

from typing import Any

from rul_exp.calibration import Conformal, Isotonic
from rul_exp.networks import AgeOnly

State = dict[str, Any]


def upgraded(description: dict[str, Any], state: State) -> State:
    """`state` maps `PART/KEY` to all that was fitted. Those formats had no part `model`."""
    network = "model/network" if description["recipe"].get("blend") else "model"
    moved = {
        f"{network}/n_inputs_": description["n_inputs"],
        f"{network}/scaled_": description["life"].get("scaled", True),
    }
    for key, value in state.items():
        part = key.partition("/")[0]
        if part == "calibrator" or part.startswith("member_"):
            key = f"{network}/{key}"
        elif part == "blend":
            key = f"model/{key}"
        elif part == "evidence":
            key = key.replace("evidence/", "follow_up/").replace("reach_", "length_")
        elif part == "norms":
            key = key.replace("norms/", "baseline/")
        moved[key] = value
    return moved


def warnings_of_format_1(model: Any) -> list[str]:
    recalibrated = isinstance(model.calibrator, Conformal | Isotonic)
    if not (recalibrated or isinstance(model.members[0].network, AgeOnly)):
        return []
    return [
        "This model was saved by rul-exp 0.1 and keeps its numbers. Its long lives are cut "
        "short if units were still running, its probabilities can be 0 or 1, and its "
        "rul_mean may lie outside its interval. Retrain it to mend that."
    ]
