"""From a Predictor's forecasts to a plan: advice, caveats, reasons and the planner's page."""
