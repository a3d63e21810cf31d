"""Fleets with too few machines to hold whole ones out."""

import logging
from dataclasses import replace

from rul_exp.data.fleet import Fleet

log = logging.getLogger(__name__)


def divisible(fleet: Fleet, least: int, purpose: str) -> Fleet:
    """`fleet`; or, if it has under `least` machines, one that is split by life."""
    count = len(set(fleet.machine_of_unit))
    if count >= least or count == len(fleet):
        return fleet
    log.warning(
        "With %s, lives are held out for %s, and not whole machines. So those scores hold for %s "
        "only, and may be too good for another.",
        "one machine" if count == 1 else f"{count} machines",
        purpose,
        "this machine" if count == 1 else "these machines",
    )
    return replace(fleet, split_by_life=True)
