"""No real GPU is used here."""

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pretend_gpu import CUDA, PretendGpu
from support import TINY_DEMO, fit, prepare

from rul_exp import UsageError
from rul_exp.networks.cae import max_pool
from rul_exp.options import options
from rul_exp.training.settings import Hardware, has_bf16

V100, A10, FUTURE = (7, 0), (8, 6), (13, 0)
NO_TORCH = ("forest", "linear", "kernel", "hazards", "wear_path", "weibull", "trend_renewal")
SMALL = {
    "cae_lstm": ["model.autoencoder_epochs=1"],
    "ensemble_lstm": ["uncertainty.members=2"],
    "svr": ["uncertainty.members=2"],
}


@pytest.fixture
def machine(monkeypatch):
    def install(*gpus):
        monkeypatch.setattr("torch.cuda.is_available", lambda: True)
        monkeypatch.setattr("torch.cuda.device_count", lambda: len(gpus))
        monkeypatch.setattr("torch.cuda.get_device_capability", lambda number: gpus[number])
        monkeypatch.setattr("torch.cuda.get_arch_list", lambda: ["sm_75", "sm_80", "compute_120"])

    return install


def hardware(**trainer):
    return Hardware.from_config({"max_epochs": 1, **trainer})


def test_jobs_spread_over_the_usable_gpus_unless_one_is_chosen(machine):
    machine(A10, V100, FUTURE)
    assert [hardware().for_slot(slot).device.index for slot in range(3)] == [0, 2, 0]
    assert hardware(devices=[2]).for_slot(1).device == torch.device("cuda:2")
    for devices, message in [([1], "sm_70"), ([3], "0 to 2"), (3, "can use 2"), ([], "devices")]:
        with pytest.raises(UsageError, match=message):
            hardware(devices=devices)


def test_a_gpu_without_kernels_gives_a_message_and_the_cpu(machine, caplog):
    machine(V100)
    assert hardware().device.type == "cpu" and "Using the CPU" in caplog.text
    with pytest.raises(UsageError, match="sm_70"):
        hardware(accelerator="gpu")


def test_bf16_needs_onednn(monkeypatch):
    monkeypatch.setattr("torch.cpu.get_capabilities", lambda: {"amx_bf16": True})
    monkeypatch.setattr("torch.backends.mkldnn.is_available", lambda: False)
    assert not has_bf16(torch.device("cpu"))


def test_deterministic_pooling_has_the_same_values_and_gradients(monkeypatch):
    x = torch.randn(2, 3, 7, 5, requires_grad=True)
    usual = max_pool(x, (3, 2))
    monkeypatch.setattr("torch.are_deterministic_algorithms_enabled", lambda: True)
    gathered = max_pool(x, (3, 2))
    assert torch.equal(usual, gathered)
    assert torch.equal(*(torch.autograd.grad(y.sum(), x)[0] for y in (usual, gathered)))


def test_lightnings_own_options_work_or_are_refused(caplog):
    lstm = [*TINY_DEMO, "model=lstm", "model.window=5"]
    fit(prepare(*lstm, "+trainer.profiler=simple"))
    assert "Profiler Report" in caplog.text
    for option in ("+trainer.plugins=null", "+trainer.profiler=simpel"):
        with pytest.raises(UsageError, match="trainer"):
            fit(prepare(*lstm, option))


def test_the_pretend_gpu_catches_a_misplaced_tensor():
    with PretendGpu(), pytest.raises(AssertionError, match="mixes devices"):
        torch.ones(2).to(CUDA) + torch.ones(2)


@pytest.mark.parametrize(
    "choices",
    [[f"model={name}", *SMALL.get(name, [])] for name in options("model") if name not in NO_TORCH]
    + [["model=lstm", f"loss={name}"] for name in options("loss")],
    ids=" ".join,
)
def test_every_model_and_loss_keeps_its_tensors_on_the_device(choices, monkeypatch):
    class Accelerator(pl.accelerators.CPUAccelerator):
        def setup_device(self, device):
            pass

    def trainer(real=pl.Trainer, **given):
        assert given["accelerator"] == "cuda"
        there = {"accelerator": Accelerator(), "strategy": pl.strategies.SingleDeviceStrategy(CUDA)}
        return real(**given | there)

    monkeypatch.setattr(Hardware, "device", CUDA)
    monkeypatch.setattr(pl, "Trainer", trainer)
    monkeypatch.setattr("torch.cuda.is_bf16_supported", lambda **_: False)
    experiment = prepare(*TINY_DEMO, *choices, "trainer.max_epochs=1", "fit.batch_size=8")
    with PretendGpu() as gpu:
        forecast = fit(experiment).forecast(experiment.dataset.test)
    assert gpu.operations and np.isfinite(forecast.mean).all()
