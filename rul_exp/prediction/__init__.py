"""The Predictor, what it remembers of the training fleet, and how it is saved."""
