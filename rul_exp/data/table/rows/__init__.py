"""Ordering rows: from `Cells` to a `Timeline`, which has one row for each unit and time."""
