"""A Hydra callback with which a job idles after its second epoch, while `hold_SEED` exists."""

import os
import time
from pathlib import Path

from hydra.experimental.callback import Callback
from support import TINY_DEMO

HELD = [
    *TINY_DEMO,
    *"model=lstm model.window=5 trainer.max_epochs=4 hydra.sweep.dir=sweep".split(),
    "+hydra.callbacks.hold._target_=holding.Hold",
]


class Hold(Callback):
    def on_job_start(self, config, **kwargs):
        from rul_exp.tracking import Run

        log_epoch, seed = Run.log_epoch, config.seed

        def held(run, curve, epoch, figures):
            log_epoch(run, curve, epoch, figures)
            with Path(f"epochs_{seed}").open("a") as epochs:
                print(epoch, file=epochs)
            if epoch == 2:
                Path(f"held_{seed}").write_text(str(os.getpid()))
                while Path(f"hold_{seed}").exists():
                    time.sleep(0.2)

        Run.log_epoch = held


def hold(*seeds, **variables):
    """Returns the environment in which the command finds this file."""
    for seed in seeds:
        Path(f"hold_{seed}").touch()
    here = Path(__file__).parent
    paths = [str(here), str(here.parent), os.environ.get("PYTHONPATH", "")]
    return os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))} | variables


def held(*seeds):
    return lambda: all(Path(f"held_{seed}").exists() for seed in seeds)


def statuses(client):
    """By the first word of each run's name."""
    runs = client.search_runs([client.get_experiment_by_name("rul-exp").experiment_id])
    return sorted((run.info.run_name.split()[0], run.info.status) for run in runs)
