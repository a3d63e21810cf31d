"""From a fitted model to answers: predicting, reasons, costs, the page, saving and loading."""
