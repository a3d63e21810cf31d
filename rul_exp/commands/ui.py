"""`rul-exp ui`."""

import argparse
import os
import socket
import subprocess
import sys

from rul_exp.errors import UsageError


def main(args: list[str]) -> int:
    parser = argparse.ArgumentParser("rul-exp ui", description="The MLflow UI, on 127.0.0.1.")
    parser.add_argument("--port", type=int, default=5000)
    parser.add_argument("--experiment", help="default: the one with the latest run")
    options = parser.parse_args(args)
    port = options.port

    from rul_exp.passwords import masked
    from rul_exp.tracking import Store

    store = Store(create=False)
    page = store.runs_view(options.experiment)
    if store.uri.startswith("http"):
        print(f"The store is a server with its own UI: {masked(store.uri).rstrip('/')}{page}")
        return 0
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        raise UsageError(f"Port {port} cannot be used ({error}). Choose one with --port.") from None
    print(f"MLflow is starting at http://127.0.0.1:{port}{page} (Ctrl-C stops it)", flush=True)
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    # Not an argument, which other users of the machine could read with its password.
    os.environ["MLFLOW_BACKEND_STORE_URI"] = store.uri
    command = [sys.executable, "-m", "mlflow", "ui", "--workers=1", "--host=127.0.0.1"]
    command.append(f"--port={port}")
    if os.name == "nt":
        # There, exec starts a second process and returns to the prompt, out of Ctrl-C's reach.
        return subprocess.call(command)
    return os.execv(sys.executable, command)
