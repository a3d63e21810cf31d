"""From a forecast to a plan: reasons, replacement times and counts of failures."""
