"""Advice on scores, against enumeration."""

import itertools
import json

import numpy as np
import pytest

import qgpipe
from qgpipe.datasets.runs import runs_dataset
from qgpipe.present.plans import lane_lines
from qgpipe.present.warnings import plan_warnings
from qgpipe.status import Status
from tests.analysis.test_commands import invoke


def scored(score, maximize=0, status=Status.CUTOFF, **coords):
    score = np.array(score, float)
    instances, algorithms, runs = score.shape
    values = {
        "instance": [f"i{index}" for index in range(instances)],
        "algorithm": list("abc"[:algorithms]),
        "run": np.arange(runs),
        "cost": np.full(score.shape, 60.0),
        "status": np.broadcast_to(status, score.shape),
        "limit": [60] * algorithms,
        "score": score,
        "maximize": np.broadcast_to(maximize, instances),
    }
    return runs_dataset(values | coords, unit="seconds", counted=False)


def enumerated(score, maximize, counts):
    """The gap of every way in which a mix can draw its runs, on every instance."""
    gaps = []
    for own, is_maximized in zip(score, maximize, strict=True):
        pick = max if is_maximized else min
        best = pick(own[~np.isnan(own)], default=None)
        for drawn in itertools.product(*np.repeat(own, counts, axis=0)):
            found = pick((each for each in drawn if not np.isnan(each)), default=None)
            if found is None or found * best < 0:
                gaps.append(1)
            else:
                gaps.append(found != best and abs(found - best) / max(abs(found), abs(best)))
    return np.array(gaps, float)


@pytest.mark.parametrize("seed", range(4))
def test_every_mix_and_the_frontier_agree_with_enumeration(seed):
    draw = np.random.default_rng(seed)
    # Gaps of about 1% would pass for the jitter of a clock.
    choices = [np.nan, -3, 0, 5, 990, 995, 1000] if seed % 2 else [990, 991, 995, 1000]
    score, maximize = draw.choice(choices, (6, 3, 4)), draw.integers(0, 2, 6)
    score[0] = np.nan if seed == 3 else score[0]
    mixes = qgpipe.portfolio(scored(score, maximize), 3, objective="score", resamples=20)
    gaps = [enumerated(score, maximize, counts) for counts in mixes["counts"].values]
    mean, std = np.mean(gaps, axis=1), np.std(gaps, axis=1)
    assert len(gaps) == 10 and mixes.attrs["horizon"] == 1 and mean.argmin() == 0
    np.testing.assert_allclose(mixes["mean"], mean, atol=1e-9)
    np.testing.assert_allclose(mixes["std"], std, atol=1e-7)
    is_beaten = ((mean[:, None] > mean + 1e-9) & (std[:, None] > std - 1e-9)).any(axis=1)
    assert mixes["efficient"].values.tolist() == (~is_beaten).tolist()


def complementary():
    """Each of two algorithms is about 10% worse on every other instance."""
    score = 100 + np.random.default_rng(0).random((30, 2, 6))
    score[::2, 0] += 10
    score[1::2, 1] += 10
    return score


def test_a_plan_is_a_mix_that_states_its_gap_and_its_timeout(tmp_path):
    score = complementary()
    plan = qgpipe.plan(scored(score), 2, objective="score")
    assert lane_lines(plan) == ["1 × a", "1 × b"]
    expected = enumerated(score, [0] * 30, [1, 1]).mean()
    assert plan["mean"].sel(kind="mix") == pytest.approx(expected)
    assert "a mean gap of 0.00" in str(plan) and "--timeout 60" in str(plan)
    assert lane_lines(qgpipe.plan(scored(score), 1, objective="score"))[0] in ("1 × a", "1 × b")


def test_the_interval_of_a_plan_stays_narrow_where_most_gaps_are_0():
    score = np.full((6, 2, 4), 100.0)
    score[:, 1], score[0, 0], score[0, 1, 0] = 103, 101, 100
    mean = qgpipe.plan(scored(score), 1, objective="score").sel(kind="single")
    assert mean["mean_low"] == 0 and mean["mean"] < mean["mean_high"] < 0.1


def test_copies_of_a_solver_with_no_seed_gain_nothing():
    runs = scored([[[1, 2, 3, 4]]], seeded=[0])
    assert np.ptp(qgpipe.portfolio(runs, [1, 4], objective="score")["mean"].values) == 0


def test_the_command_keeps_the_best_score_of_an_algorithm_that_is_left_out(tmp_path):
    qgpipe.write_runs(scored([[[80, 80], [100, 100]]]), path := tmp_path / "runs.csv")
    asked = "--processors", 1, "--objective", "score", "--algorithms", "b", "--json"
    assert json.loads(invoke("plan", path, *asked).stdout)["mean"] == pytest.approx(0.2)
    found = json.loads(invoke("portfolio", path, *asked).stdout)
    assert found["results"][0]["recommended"]["mean"] == pytest.approx(0.2)


def test_an_answer_that_is_not_the_best_score_is_warned_of():
    runs = scored([[[80, 80], [100, 80]]], status=Status.SOLVED)
    warning = plan_warnings(qgpipe.plan(runs, 2, objective="score"))[0]
    assert warning.startswith("b answers on 'i0' with a gap of 0.2")


def test_a_solver_that_gives_no_score_when_it_is_interrupted_is_warned_of():
    plan = qgpipe.plan(scored([[[1, np.nan], [np.nan, np.nan]]]), 2, objective="score")
    assert [each[:12] for each in plan_warnings(plan) if "cut off" in each] == ["No run of b "]


@pytest.mark.parametrize(
    ("advise", "runs", "options", "error"),
    [
        (qgpipe.portfolio, {}, {"restarted": "best"}, "restarts, turns and limits do not apply"),
        (qgpipe.portfolio, {}, {"interleave": 2}, "do not apply"),
        (qgpipe.plan, {}, {"suspended": 2}, "do not apply"),
        (qgpipe.plan, {}, {"deadline": 0.5}, "do not apply"),
        (qgpipe.plan, {"limit": [60, 10]}, {}, "'b' had 10 seconds but 'a' 60"),
        (qgpipe.plan, {"score": np.full((1, 2, 1), np.nan)}, {}, "no run has a score"),
    ],
)
def test_refused(advise, runs, options, error):
    with pytest.raises(qgpipe.InputError, match=error):
        advise(scored(**{"score": [[[1], [2]]]} | runs), 2, objective="score", **options)


@pytest.mark.parametrize("advise", [qgpipe.plan, qgpipe.portfolio])
def test_runs_that_only_have_scores_get_no_advice_on_their_times(advise):
    with pytest.raises(qgpipe.InputError, match=r"no run finished.*objective score"):
        advise(scored([[[1, 2], [2, 3]]]), 2)


def test_the_report_on_scores_speaks_of_the_runs_as_they_were(tmp_path):
    qgpipe.write_runs(scored([[[1, 2], [2, 3]], [[5, 4], [4, 4]]]), tmp_path / "runs.nc")
    options = "--processors", 2, "--objective", "score", "--report", tmp_path / "page.html"
    invoke("plan", tmp_path / "runs.nc", *options)
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "8 censored (cut off at 60), 0 crashed; 8 with a score" in page
    assert "Instances solved" not in page and "∞) primal gap" not in page
