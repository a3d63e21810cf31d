"""`rul-exp log`."""

import argparse

from rul_exp.errors import UsageError
from rul_exp.inputs import user_path
from rul_exp.record import Record
from rul_exp.runner.locks import in_use, still_running


def main(args: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "rul-exp log", description="Send a finished run to the store in MLFLOW_TRACKING_URI."
    )
    parser.add_argument("folder", type=user_path)
    folder = parser.parse_args(args).folder.resolve()
    record = Record.read(folder)
    if record.status != "FINISHED":
        raise UsageError(f"That run is not finished. Continue it with: rul-exp resume {folder}")

    from rul_exp.tracking import Store

    if in_use(folder):
        raise still_running(folder)
    run = Store().open_run(record, folder)
    record.write(folder)
    if not run.finish(folder):
        return 1
    print(f"Logged as MLflow run {record.run_id}")
    return 0
