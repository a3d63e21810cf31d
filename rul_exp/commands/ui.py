"""`rul-exp ui`."""

import argparse
import os
import socket
import sys

from rul_exp.errors import UsageError


def main(args: list[str]) -> None:
    parser = argparse.ArgumentParser("rul-exp ui", description="The MLflow UI, on 127.0.0.1.")
    parser.add_argument("--port", type=int, default=5000)
    port = parser.parse_args(args).port

    from rul_exp.tracking import Store

    store = Store(create=False)
    if store.uri.startswith("http"):
        print(f"The store is a server with its own UI: {store.uri}")
        return
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        raise UsageError(f"Port {port} cannot be used ({error}). Choose one with --port.") from None
    print(f"MLflow is starting at http://127.0.0.1:{port} (Ctrl-C stops it)", flush=True)
    os.environ["MLFLOW_SERVER_ENABLE_JOB_EXECUTION"] = "false"
    command = ["-m", "mlflow", "ui", "--backend-store-uri", store.uri, "--workers", "1"]
    os.execv(sys.executable, [sys.executable, *command, "--host", "127.0.0.1", "--port", str(port)])
