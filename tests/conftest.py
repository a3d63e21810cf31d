"""No test reaches the network, the user's data folder or the user's MLflow store."""

import os
import shutil

import pytest
from hypothesis import settings

# Before torch is imported: the test workers share two cores.
os.environ["OMP_NUM_THREADS"] = "1"
os.environ["MLFLOW_DISABLE_TELEMETRY"] = "true"
os.environ.pop("MLFLOW_TRACKING_URI", None)
pytest.register_assert_rewrite("support")

from support import cli, free_port  # noqa: E402

REAL_DATA = os.environ.get("RUL_EXP_DATA")
REAL_DATA = REAL_DATA and os.path.abspath(REAL_DATA)  # noqa: PTH100
for name in ("CMAPSS", "BATTERY", "HUST", "FEMTO"):
    os.environ[f"RUL_EXP_{name}_MIRRORS"] = f"http://127.0.0.1:{free_port()}/stopped"

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """The longest tests start first, so that the workers end together."""
    items.sort(key=lambda item: item.path.parent.name != "runner")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("RUL_EXP_DATA", str(tmp_path / "data"))


@pytest.fixture
def real_data(monkeypatch, scratch):
    if not REAL_DATA:
        pytest.skip("needs the C-MAPSS and battery data: set RUL_EXP_DATA to their folder")
    monkeypatch.setenv("RUL_EXP_DATA", REAL_DATA)
    return REAL_DATA


@pytest.fixture(scope="session")
def empty_database(tmp_path_factory):
    from rul_exp.tracking import Store

    path = tmp_path_factory.mktemp("store") / "mlflow.db"
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{path}")
        Store()
    return path


@pytest.fixture
def store(tmp_path, empty_database):
    """A client of the default store of the test's folder, migrated already to save time."""
    from mlflow import MlflowClient

    (tmp_path / "outputs").mkdir()
    shutil.copy(empty_database, tmp_path / "outputs" / "mlflow.db")
    return MlflowClient(f"sqlite:///{tmp_path}/outputs/mlflow.db")


@pytest.fixture(scope="module")
def own_run(tmp_path_factory):
    """A folder with `fleet.csv`, whose unit names are awkward, and the finished run `run/`."""
    from support import QUICK, awkward_fleet

    folder = tmp_path_factory.mktemp("own") / "a 100%20 folder"
    folder.mkdir()
    awkward_fleet().to_csv(folder / "fleet.csv", index=False)
    options = "data=table data.path=fleet.csv data.cap=50 data.test_fraction=0.3 hydra.run.dir=run"
    cli(*options.split(), *QUICK, "fit.steps_per_epoch=100", cwd=folder)
    return folder
