"""Runs `rul-exp` in forks of a process that has imported the libraries, but nothing of ours.

Each line of the standard input asks for one command, and is answered with its exit code.
"""

import gc
import importlib
import json
import logging
import os
import signal
import sys
import tempfile

LIBRARIES = """
    torch torch._dynamo pytorch_lightning safetensors.torch hydra pydantic jinja2 joblib
    pandas pyarrow.parquet openpyxl scipy.stats scipy.signal sklearn.ensemble sklearn.manifold
    matplotlib.figure matplotlib.backends.backend_agg mlflow mlflow.pyfunc git
    mlflow.store.tracking.sqlalchemy_store mlflow.store.model_registry.sqlalchemy_store
""".split()


def preload():
    # The command has a log handler by the time it imports Lightning, which else adds its own.
    handler = logging.NullHandler()
    logging.getLogger().addHandler(handler)
    gc.disable()
    for name in LIBRARIES:
        importlib.import_module(name)
    gc.freeze()
    gc.enable()
    logging.getLogger().removeHandler(handler)


def serve():
    """Return only in a fork, with its request."""
    answers = os.dup(1)
    os.dup2(2, 1)
    preload()
    sys.stdout.flush()
    for line in sys.stdin:
        child = os.fork()
        if not child:
            os.close(answers)
            return json.loads(line)
        os.write(answers, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    os._exit(0)


def become(argv, cwd, env, streams, timeout):
    for number, path in enumerate(streams):
        opened = os.open(path, os.O_RDWR)
        os.dup2(opened, number)
        os.close(opened)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(env)
    if "." in env.get("PYTHONPATH", "").split(os.pathsep):
        sys.path.insert(0, cwd)
    tempfile.tempdir = None
    sys.argv[:] = argv
    signal.alarm(timeout)


if __name__ == "__main__":
    become(**serve())

    from rul_exp.cli import main

    main()
