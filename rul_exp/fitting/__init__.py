"""From a config to a fitted Predictor: the checked plan, the split, and the pipeline."""
