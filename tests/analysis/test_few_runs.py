"""Pooled instances, held-out figures, and the answers on cores and on what to sample."""

import numpy as np
import pytest

from qgpipe.design.portfolios.selection import portfolio
from qgpipe.present.sentences import cores_sentence, portfolio_recommendation, sampling_sentence
from qgpipe.present.warnings import portfolio_warnings
from qgpipe.statistics.pooling import pooled_curves
from qgpipe.statistics.run_data import RunData

QUICK = {"resamples": 50}


def quantiles(size):
    return (np.arange(size) + 0.5) / size


def mean_of_copies(curve, copies, horizon):
    """By instance, for 400 of them."""
    steps = np.diff(curve.knots, axis=1, append=horizon) * curve.survival**copies
    return steps.sum(axis=1).reshape(-1, 400).mean(axis=0)


def test_pooled_curves_find_closed_forms_through_cutoffs_crashes_and_rounding(table, rng):
    scales = 100 * rng.lognormal(sigma=0.5, size=(400, 1))
    costs = {name: np.floor(scales * rng.exponential(size=(400, 6))) for name in ("a", "frail")}
    costs["frail"][:80] = np.inf
    costs["fixed"] = np.repeat(np.floor(scales), 6, axis=1)
    data = RunData.of(table(costs, cutoff=100, counted=True))
    curves = pooled_curves(data, 100, exact_at=[30])
    late = np.exp(-np.arange(1, 101) / scales)  # P(X > 0), P(X > 1), ...
    assert curves["a"].at([30]).mean() == pytest.approx(late[:, 30].mean(), abs=0.04)
    truth = (late**12).sum(axis=1)
    assert mean_of_copies(curves["a"], 12, 100).mean() == pytest.approx(truth.mean(), rel=0.2)
    observed = mean_of_copies(data.curves["a"], 12, 100)
    assert observed.mean() > 1.8 * truth.mean()  # the trap is there
    frail = mean_of_copies(curves["frail"], 12, 100)
    assert frail[:80].mean() > 90 and frail[80:].mean() == pytest.approx(truth[80:].mean(), rel=0.3)
    assert mean_of_copies(curves["fixed"], 12, 100) == pytest.approx(
        costs["fixed"][:, 0].clip(max=100)
    )


def test_instances_on_which_runs_hardly_vary_borrow_no_gain_from_the_others(table, rng):
    spread = np.where(np.arange(400) < 120, 0.05, 1.2)[:, None]
    data = RunData.of(table({"a": np.exp(spread * rng.normal(size=(400, 5)))}))
    means = mean_of_copies(pooled_curves(data, 1000)["a"], 16, 1000)
    assert means[:120].mean() > 0.75 and means[120:].mean() < 0.25  # truly 0.92 and 0.14


def test_the_model_is_used_and_named_only_where_runs_are_few_for_the_copies(table, rng):
    runs = table({"a": rng.lognormal(size=(8, 1)) * rng.exponential(size=(8, 20))})
    runs = runs.assign_coords(limit=("algorithm", [1e6]))
    result = portfolio(runs, [2, 3, 32], penalty=10, **QUICK)
    assert result["pooled"].values.tolist() == [False, True, True]
    assert result["unsolved"].max() == 0
    assert result["mean"][0] == pytest.approx(portfolio(runs, 2, estimator="plain")["mean"][0])
    words = [portfolio_recommendation(result, count) for count in (2, 3, 32)]
    said = [("borrows" in each, "extrapolated" in each) for each in words]
    assert said == [(0, 0), (1, 0), (0, 1)]
    assert "only 8 instances" in portfolio_warnings(result)[0]


def test_held_out_figures_are_those_of_leaving_each_instance_out(table, rng):
    costs = rng.lognormal(size=(5, 6))
    result = portfolio(table({f"a{n}": costs[:, [n]] for n in range(6)}), 1, deadline=1, **QUICK)
    met = [row[np.delete(costs, at, axis=0).mean(axis=0).argmin()] for at, row in enumerate(costs)]
    assert result["held_out_mean"].item() == pytest.approx(np.mean(met))
    assert result["held_out_by_deadline"].item() == pytest.approx(np.mean(np.less(met, 1)))


def test_a_gain_that_rests_on_one_instance_each_does_not_hold_out(table):
    costs = {f"a{n}": np.where(np.arange(5) == n, 1, 10 + n / 100)[:, None] for n in range(5)}
    result = portfolio(table(costs), 2, **QUICK)
    assert result["speedup"] > 1.25 and result["held_out_speedup"] == pytest.approx(1, abs=0.01)


def test_the_speed_up_over_one_core_has_its_closed_form(table):
    unit = -np.log(quantiles(5000))
    result = portfolio(table({"a": 1 + unit}), 48, **QUICK)
    cores = np.array([1, 2, 4, 8, 16, 32, 48])
    assert result["core_speedup"].sel(cores=cores).values == pytest.approx(
        2 / (1 + 1 / cores), 1e-3
    )
    assert cores_sentence(result).endswith("; 8 give 1.78, and are enough.")
    assert cores_sentence(portfolio(table({"a": unit}), 4, **QUICK)).endswith(
        "fewer would be slower."
    )


def test_a_processor_that_the_advice_leaves_idle_is_not_worth_it(table):
    costs = {name: np.where(np.arange(3) == n, 1, 10)[:, None] for n, name in enumerate("abc")}
    assert cores_sentence(portfolio(table(costs), 4, **QUICK)).endswith("3 give 7, and are enough.")


def test_where_instances_differ_only_more_of_them_help(table, rng):
    scales = rng.uniform(1, 9, (40, 1))
    result = portfolio(table({"a": scales * rng.uniform(1, 2, (40, 10))}), 1)
    textbook = (1.96 * scales.std() / scales.mean() / 0.1) ** 2
    assert textbook < result["wanted_instances"] < 2.5 * textbook
    assert sampling_sentence(result).endswith("More seeds would hardly help.")


@pytest.mark.parametrize("shape", [(1, 100), (20, 5)])
def test_where_only_runs_differ_more_of_them_help(table, rng, shape):
    """An exponential mean is known within 10% from (1.96 / 0.1)² = 384 runs."""
    result = portfolio(table({"a": rng.permutation(-np.log(quantiles(100))).reshape(shape)}), 1)
    assert 300 < result["wanted_runs"] * shape[0] < 1000 and result["seed_share"] > 0.5


def test_a_higher_limit_is_asked_for_where_the_mean_rests_on_it(table):
    runs = table(
        {"a": quantiles(5000) ** -2}, cutoff=100
    )  # unsolved halves at four times the limit
    assert portfolio(runs, 1, **QUICK)["wanted_limit"].item() == pytest.approx(400, rel=0.03)
    assert portfolio(runs, 1, horizon=50, **QUICK)["wanted_limit"].isnull()


def test_a_deviation_is_firm_only_from_many_runs_with_a_tame_tail(table):
    def is_firm(costs):
        return portfolio(table({"a": costs}), 1, **QUICK)["std_is_firm"].item()

    assert (
        is_firm(quantiles(500)) and not is_firm(quantiles(50)) and not is_firm(1 / quantiles(500))
    )


def test_mixes_that_tie_are_named(table):
    result = portfolio(table({"a": [1, 5], "twin": [1, 5]}), 2, **QUICK)
    assert "tie with the recommended" in portfolio_warnings(result)[-1]
