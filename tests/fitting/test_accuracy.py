"""A guard against a slide in accuracy, on real engines."""

from support import fit, prepare

from rul_exp.evaluation.judged import Judged


def test_the_concrete_lstm_keeps_its_accuracy_on_fd003(real_data):
    """The preset as it is, but scored only where it has to be, which saves half the time."""
    experiment = prepare("model=concrete_lstm", "data=fd003", "seed=1")
    predictor, test = fit(experiment), experiment.dataset.test
    metrics = Judged(test, test.last_rows, predictor.forecast(test, test.last_rows)).metrics()
    assert metrics["n"] == 100 and metrics["rmse"] < 11.5
    assert 0.82 <= metrics["picp_90"] <= 0.98
