"""Choosing inputs: which columns a model may see, and their readings as numbers."""
