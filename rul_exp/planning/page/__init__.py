"""The page for whoever plans the maintenance."""
