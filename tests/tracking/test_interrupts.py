import signal
from pathlib import Path

import pytest
from sqlalchemy import Engine, event
from support import TINY_DEMO, config, read_json

from rul_exp.interrupts import uninterrupted
from rul_exp.runner.job import Job
from rul_exp.runner.sweep import Sweep
from rul_exp.tracking import Run, Store


@pytest.fixture(autouse=True)
def ctrl_c():
    """A shell starts a background job with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_a_signal_inside_a_write_lets_it_finish_and_leaves_the_store_usable(store):
    opened = Store()
    run, sent = Run(opened.uri, opened.open_parent("rul-exp", "run", None)), []

    def interrupt(connection, *details):
        if connection.connection.in_transaction and not sent:
            sent.append(True)
            signal.raise_signal(signal.SIGINT)

    event.listen(Engine, "after_cursor_execute", interrupt)
    try:
        with pytest.raises(KeyboardInterrupt) as stop:
            run.log_epoch("training", 1, {"loss": 0.5})
    finally:
        event.remove(Engine, "after_cursor_execute", interrupt)
    run.end("KILLED", stop.value)
    logged = store.get_run(run.run_id)
    assert (logged.info.status, logged.data.metrics) == ("KILLED", {"loss": 0.5})


def test_a_second_signal_does_not_wait_and_the_handlers_come_back():
    before, reached = signal.getsignal(signal.SIGINT), []
    with pytest.raises(KeyboardInterrupt), uninterrupted(), uninterrupted():
        for _ in range(3):
            reached.append(True)
            signal.raise_signal(signal.SIGINT)
    assert len(reached) == 2 and signal.getsignal(signal.SIGINT) is before


def test_a_job_that_is_logging_finishes_and_is_not_repeated_if_requeued(store, monkeypatch):
    def finish(run, folder):
        signal.raise_signal(signal.SIGINT)
        store.set_terminated(run.run_id)
        return True

    def job():
        names, folder = {"model": "age_only", "data": "demo"}, Path("sweep/0").resolve()
        return Job(config(*TINY_DEMO, "model=age_only"), names, [], folder, sweep)

    monkeypatch.setattr(Run, "finish", finish)
    monkeypatch.setattr("rul_exp.runner.job.tune_process", lambda: None)
    sweep = Sweep(Path("sweep").resolve())
    sweep.start([])
    with pytest.raises(KeyboardInterrupt):
        job().run()
    record = read_json("sweep/0/run.json")
    assert record["status"] == store.get_run(record["run_id"]).info.status == "FINISHED"
    assert sweep.outcome(0)["status"] == "FINISHED"

    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    job().run()
    assert read_json("sweep/0/run.json") == record
