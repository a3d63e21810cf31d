import threading

import numpy as np
import pytest
import torch
from support import TINY_DEMO, fit, fleet_of, labels_of, prepare
from torch.testing import assert_close

from rul_exp.data import Labels
from rul_exp.errors import UsageError
from rul_exp.losses import LifeScale, MeanSquaredError, Pinball
from rul_exp.networks import (
    AgeOnly,
    BoostedTrees,
    ConcreteLstm,
    Dropout,
    Lstm,
    Mlp,
    MResNet9,
    Svr,
    Tcn,
    Transformer,
    VaeLstm,
)
from rul_exp.networks.charged_search import charged_system_search
from rul_exp.networks.dropout import sampling
from rul_exp.networks.windows import Windows, pooled


def test_the_fused_concrete_lstm_equals_a_loop_of_cells_under_the_same_masks():
    torch.manual_seed(0)
    network = ConcreteLstm(5, 2, hidden=7, temperature=0.5).double()
    x, masks = torch.randn(4, 9, 5).double(), []
    for dropout in network.dropouts:
        dropout.register_forward_hook(lambda module, inputs, mask: masks.append(mask))
    fused = network(x)

    steps = x.unbind(dim=1)
    for layer, (w_in, w_state, b_in, b_state) in enumerate(network.lstm.all_weights):
        h = c = torch.zeros(4, 7).double()
        outputs = []
        for step in steps:
            gates = (step * masks[2 * layer]) @ w_in.T + (h * masks[2 * layer + 1]) @ w_state.T
            i, f, g, o = (gates + b_in + b_state).chunk(4, dim=1)
            c = f.sigmoid() * c + i.sigmoid() * g.tanh()
            h = o.sigmoid() * c.tanh()
            outputs.append(h)
        steps = outputs
    looped = network.head(steps[-1] * masks[-1])

    assert_close(fused, looped)
    weights = list(network.parameters())
    gradients = [torch.autograd.grad(y.sum(), weights, retain_graph=True) for y in (fused, looped)]
    assert_close(*gradients)
    assert all(gradient.any() for gradient in gradients[0])


def test_the_concrete_mask_keeps_one_minus_p_and_the_penalty_is_equation_11():
    torch.manual_seed(0)
    network = ConcreteLstm(3, 1, hidden=4, layers=1)
    assert network.dropouts[0](20000).mean().item() == pytest.approx(0.8, abs=0.01)
    squares = sum(w.square().sum() for name, w in network.named_parameters() if "weight" in name)
    entropy = -0.2 * np.log(0.2) - 0.8 * np.log(0.8)
    assert_close(network.penalty(50), (0.1**2 * 0.8 / 2 * squares - (3 + 4 + 4) * entropy) / 50)


def test_dropout_has_its_rate_and_mean_and_shares_a_draw_between_rows():
    torch.manual_seed(0)
    dropout, x = Dropout(0.2), torch.ones(50, 8, 30, 14).to(memory_format=torch.channels_last)
    assert (dropout(x) == 0).float().mean() == pytest.approx(0.2, abs=0.005)
    assert dropout(x).max() == 1.25 and dropout.eval()(x).equal(x)
    with sampling(dropout, seed=1):
        drawn = dropout(x)
    assert (drawn == drawn[0]).all() and drawn.min() == 0


def test_mresnet9_has_the_authors_shape():
    network = MResNet9(14, 3)
    assert network.dense[0].in_features == 32 * 8 * 14
    assert network(torch.randn(2, 30, 14)).shape == (2, 3)


def test_stacked_perceptrons_equal_separate_ones():
    networks = [Mlp(4, 2, [8, 8]) for _ in range(3)]
    stack, x = networks[0].stack(networks), torch.randn(3, 5, 1, 4)
    copies = [Mlp(4, 2, [8, 8]) for _ in range(3)]
    stack.unstack(copies)
    for separate in (networks, copies):
        assert_close(
            stack(x), torch.stack([net(rows) for net, rows in zip(separate, x, strict=True)])
        )


def test_windows_stay_within_their_unit():
    fleet = fleet_of([4, 2])
    windows, rows = Windows.of(fleet, np.arange(6.0)[:, None]), torch.tensor([1, 3, 5])
    assert windows.sized(3).gather(rows)[..., 0].tolist() == [[0, 0, 1], [1, 2, 3], [4, 4, 5]]
    every_step = windows.sized(3, every_step=True)
    assert every_step.gather(rows)[..., 0].tolist() == [[0, 1, 1], [1, 2, 3], [4, 5, 5]]
    assert every_step.last_step(rows).tolist() == [1, 2, 1]
    assert every_step.full(torch.arange(6)).tolist() == [2, 3, 5]


def test_age_only_gives_the_life_left_given_survival():
    fleet, loss = fleet_of(np.arange(100, 201)), Pinball(LifeScale(), {0.1, 0.5})
    model = AgeOnly(1, 2)
    model.fit(fleet.time[:, None, None], Labels.of(fleet, 125), loss, np.random.default_rng(0))
    got = model(torch.tensor([[[10.0]], [[160.0]]]))
    assert_close(got, torch.tensor([[100.0, 140], [4, 20]]).double(), atol=1, rtol=0)


@pytest.mark.parametrize("model", [BoostedTrees(2, 1), Svr(2, 1, window=1)])
def test_exported_scikit_learn_models_predict(model):
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (1500, 1, 2)).astype(np.float32)
    life = 60 + 40 * x[:, 0, 0] * x[:, 0, 1] + 15 * x[:, 0, 0]
    model.fit(x, labels_of(life.astype(float)), MeanSquaredError(LifeScale(100.0)), rng)
    assert np.std(model(torch.tensor(x))[:, 0].numpy() - life) < 0.4 * life.std()


def test_charged_system_search_finds_a_minimum():
    rng = np.random.default_rng(0)
    best = charged_system_search(
        lambda x: ((x - 1) ** 2).sum(1), rng.normal(size=(20, 5)), 200, rng
    )
    np.testing.assert_allclose(best, 1, atol=0.05)


def test_joint_fine_tuning_moves_only_the_last_layer_of_the_mean():
    options = ["model=mresnet9", "loss=gaussian", "uncertainty=mc_dropout", "calibrator=joint"]
    before, after = (
        fit(prepare(*TINY_DEMO, *options, "uncertainty.samples=3", f"calibrator.max_rounds={n}"))
        .members[0]
        .state_dict()
        for n in (0, 1)
    )
    moved = [name for name in before if not before[name].equal(after[name])]
    assert moved == ["network.head.weight", "network.head.bias"]
    assert all(before[name][1].equal(after[name][1]) for name in moved)


def test_bf16_needs_the_hardware_and_keeps_the_accuracy(monkeypatch):
    def forecast(*options):
        experiment = prepare("data.units=40", "trainer.max_epochs=5", "fit.batch_size=32", *options)
        return experiment.evaluate(fit(experiment)).metrics["val/rmse"]

    in_fp32 = forecast()
    monkeypatch.setattr("rul_exp.training.tasks.has_bf16", lambda device: False)
    assert forecast("fit.bf16=true") == in_fp32
    monkeypatch.setattr("rul_exp.training.tasks.has_bf16", lambda device: True)
    assert 0 < abs(forecast("fit.bf16=true") / in_fp32 - 1) < 0.02


def test_small_work_runs_on_one_thread_and_the_setting_is_restored():
    from rul_exp.networks.threads import threads_for

    before, network = torch.get_num_threads(), torch.nn.Linear(100, 100)
    torch.set_num_threads(2)
    try:
        for steps, threads in [(256, 1), (25_600, 2)]:
            with threads_for(network, steps):
                assert torch.get_num_threads() == threads
            assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)


def test_a_fixed_body_runs_once_and_gives_the_same_draws():
    experiment = prepare(
        "model=concrete_lstm", "calibrator=none", "uncertainty.samples=3", *TINY_DEMO
    )
    predictor, fleet, calls = fit(experiment), experiment.dataset.test, []
    member = predictor.members[0]
    member.network.register_forward_hook(lambda *_: calls.append(1))
    with member.with_fixed_body():
        before, passes = predictor.draws(fleet), len(calls)
        member.network.head.weight.data += 0.1
        reused = predictor.draws(fleet)
    assert len(calls) == passes and not np.allclose(reused, before)
    np.testing.assert_array_equal(reused, predictor.draws(fleet))


def test_the_pace_of_a_dropout_rate_changes_its_steps_and_not_its_start():
    moved = {}
    for pace in (1, 10):
        layer = ConcreteLstm(3, 2, dropout=0.2, logit_pace=pace).dropouts[0]
        assert layer.rate.item() == pytest.approx(0.2)
        before = layer.logit.item()
        layer.rate.backward()
        torch.optim.Adam(layer.parameters(), 0.01).step()
        moved[pace] = before - layer.logit.item()
    assert moved == pytest.approx({1: 0.01, 10: 0.1}, rel=1e-3)


def test_kaiming_convolutions_start_with_a_variance_of_two_over_fan_out():
    torch.manual_seed(0)
    weight = MResNet9(14, 3, kaiming=True).blocks[-1].second[0].weight
    assert weight.var().item() == pytest.approx(2 / (32 * 3), rel=0.1)


@pytest.mark.parametrize("model", ["concrete_lstm", "vae_lstm"])
def test_draws_side_by_side_equal_draws_in_turn(model):
    options = [f"model={model}", "calibrator=none", "uncertainty.samples=4"]
    experiment = prepare(*options, *TINY_DEMO, *["model.autoencoder_epochs=1"] * ("vae" in model))
    predictor, fleet, threads = fit(experiment), experiment.dataset.test, set()
    in_turn, member = predictor.draws(fleet), predictor.members[0]
    # Without it, a quick thread can take every draw before the second has started.
    both_at_work = threading.Barrier(2, timeout=60)

    def meet(*_):
        if threading.get_ident() not in threads:
            threads.add(threading.get_ident())
            both_at_work.wait()

    member.network.register_forward_hook(meet)
    torch.set_num_threads(2)
    try:
        with member.with_fixed_body():
            for _ in range(2):
                np.testing.assert_array_equal(predictor.draws(fleet), in_turn)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(1)
    assert len(threads) == 2 and threading.get_ident() not in threads


def test_a_forget_bias_lets_the_first_row_of_a_window_be_felt():
    def reach(forget_bias):
        torch.manual_seed(0)
        x = torch.rand(8, 30, 4, requires_grad=True)
        ConcreteLstm(4, 1, layers=1, forget_bias=forget_bias).eval()(x).sum().backward()
        return x.grad[:, 0].norm() / x.grad[:, -1].norm()

    assert reach(1.0) > 100 * reach(0.0)


@pytest.mark.parametrize(
    ("size", "means"),
    [(1, range(7)), (2, [0, 1.5, 3.5, 5.5]), (5, [0.5, 4]), (7, [3]), (9, [3])],
)
def test_pooled_groups_end_at_the_last_row(size, means):
    assert pooled(torch.arange(7.0).view(1, 7, 1), size).flatten().tolist() == list(means)


@pytest.mark.parametrize(("kind", "hidden"), [(ConcreteLstm, 8), (VaeLstm, 8), (Lstm, [8])])
def test_a_pooled_lstm_ignores_the_order_of_rows_within_a_step_only(kind, hidden):
    torch.manual_seed(0)
    network, x = kind(3, 1, 4, hidden, pool=2).double().eval(), torch.randn(5, 4, 3).double()
    assert_close(network(x[:, [1, 0, 3, 2]]), network(x))
    assert not torch.allclose(network(x[:, [0, 2, 1, 3]]), network(x), rtol=0, atol=1e-6)


def test_a_forecast_at_every_step_cannot_be_pooled():
    with pytest.raises(UsageError, match="pool=1"):
        Lstm(3, 1, 4, [8], every_step=True, pool=2)


@pytest.mark.parametrize("network", [Tcn, Transformer])
@pytest.mark.parametrize(("window", "pool"), [(1, 1), (5, 1), (6, 1), (14, 1), (29, 1), (103, 5)])
def test_a_forecast_reads_every_row_of_its_own_window_only(network, window, pool):
    torch.manual_seed(0)
    x = torch.randn(2, window, 3, requires_grad=True)
    network(3, 1, window, pool).eval()(x)[0].sum().backward()
    assert x.grad[0].norm(dim=1).min() > 0 and not x.grad[1].any()
