"""The report's order, the level of its intervals, and the unit that it gives to `race`."""

import html
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from matplotlib.text import Text

import qgpipe
from qgpipe.formatting import with_interval
from qgpipe.paper.verdicts import Claim, as_csv, report_parts
from qgpipe.plans.members import Schedule, parse_members
from qgpipe.present.figures import FIGURE_KINDS
from qgpipe.present.plots import PLOTS
from qgpipe.present.report import build_report
from qgpipe.present.report.findings import Topic
from qgpipe.present.text import portfolio_text, restarts_text
from qgpipe.present.warnings import plan_warnings, race_portfolio, restart_warnings
from qgpipe.study.jobs.aggregating import aggregate_cells
from tests.analysis.test_commands import invoke


def heavy_tailed(unit, name="ash", per_second=1000):
    """A third of the runs take 0.2 to 0.3 s and the rest up to a minute, so restarts pay."""
    quick, slow = np.linspace(0.2, 0.3, 101)[1:], np.linspace(20, 60, 201)[1:]
    costs = (np.concatenate([quick, slow]) * per_second).round(6)
    table = pd.DataFrame({"instance": "x", "algorithm": name, "run": range(300), "cost": costs})
    return qgpipe.read_runs(table.assign(status="solved"), unit=unit, cutoff=100 * per_second)


def topic_of(runs, title="mine", plans=(), is_of_paper=False, **results):
    topic = Topic(title, is_of_paper=is_of_paper)
    topic.add_runs(aggregate_cells(runs))
    topic.add_advice(dict(plans), **results)
    return topic


def report_of(*topics, figures=(), **values):
    return build_report(topics, figures=figures, seed=0, config="", **values)


def page_of(runs, **results):
    return html.unescape(report_of(topic_of(runs, **results))[0])


def assert_in_order(text, *parts):
    places = [text.index(part) for part in parts]
    assert places == sorted(places)


def commands(page):
    return [shlex.split(each) for each in re.findall(r"<code>(qgpipe race .*?)</code>", page)]


@pytest.mark.parametrize(("confidence", "level"), [(0.6, "60%"), (0.9995, "99.95%")])
def test_every_stated_level_is_the_one_that_was_asked_for(confidence, level, tmp_path):
    runs = heavy_tailed("milliseconds")
    mixes = qgpipe.portfolio(runs, 2, confidence=confidence, resamples=20)
    restarts = qgpipe.restarts(runs, confidence=confidence, resamples=20)
    profiles = qgpipe.distributions(runs, confidence=confidence)
    qgpipe.write_runs(runs, tmp_path / "mine.nc")
    options = "--processors", 2, "--confidence", confidence, "--resamples", 20
    invoke("portfolio", tmp_path / "mine.nc", *options, "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    median = (profiles[f"median{end}"].item() for end in ("", "_low", "_high"))
    assert f"Median cost: ash, {with_interval(tuple(median))} milliseconds" in page

    texts = [page, portfolio_text(mixes, profiles), restarts_text(restarts, profiles)]
    shown = {"frontier": mixes, "cores": mixes, "restarts": restarts}
    for kind, dataset in (shown | {"profile": profiles, "tails": profiles}).items():
        texts.append(" ".join(text.get_text() for text in PLOTS[kind](dataset).findobj(Text)))
    for text in texts:
        assert set(re.findall(r"([\d.]+%) (?:intervals|band|pointwise)", text)) == {level}


def test_the_paper_comes_first_and_only_its_own_plans_are_told_in_brief(tmp_path):
    runs = heavy_tailed("seconds", "<i>ash", 1)
    plans = {"plan.yaml": qgpipe.plan(runs, 2)}
    topics = topic_of(runs, "theirs", plans, is_of_paper=True), topic_of(runs, "mine", plans)
    figures = [
        {"title": title, "caption": "", "group": "", "png": b"", "number": number}
        for title, number in (("First", 1), ("Second", 2), ("Third", 3), ("Further", None))
    ]
    judged = [(1, "It peaks", "partly"), (3, "It leads", "not reproduced"), (3, "Also", "partly")]
    claims = [Claim("id", text, "m", verdict, "r", 0, figure=n) for n, text, verdict in judged]
    (tmp_path / "claims.csv").write_text(as_csv(claims))

    page, console = report_of(*topics, figures=figures, **report_parts([tmp_path / "claims.csv"]))
    assert_in_order(
        page,
        *("study tests 3 of", 'alt="First"', "It peaks", 'alt="Second"', "No claim is judged"),
        *('alt="Third"', "It leads", "Beyond the paper", 'id="decision"', 'alt="Further"'),
    )
    assert page.count("<img") == 4 and "<i>ash" not in page
    assert console.splitlines()[1:5] == [
        "  In part: claims on Figures 1, 3",
        "  Not at all, Figure 3: It leads",
        "",
        "Beyond the paper, what to run (theirs)",
    ]
    assert console.count("qgpipe race") == 1 and "(mine)" in console

    page, console = report_of(*topics, figures=figures, **report_parts([]))
    assert_in_order(page, 'id="decision"', 'alt="First"')
    assert console.startswith("The plan for 2 processors") and console.count("qgpipe race") == 2


def test_the_findings_with_and_without_the_cost_of_a_start_share_one_table():
    runs = heavy_tailed("backtracks")
    free, charged = (
        (qgpipe.portfolio(runs, 2, **options), qgpipe.restarts(runs, **options))
        for options in ({"resamples": 20}, {"resamples": 20, "overhead": 200})
    )
    plans = {"plan.yaml": qgpipe.plan(runs, 2)}
    topic = topic_of(runs, plans=plans, portfolios=free[0], restarts=free[1], with_overhead=charged)
    ((headings, *rows),) = (each.table for each in topic.findings)
    assert headings == ["", "If starts are free", "With the measured start of 200 backtracks"]
    for column, (portfolios, restarts) in enumerate((free, charged), 1):
        alone = topic_of(runs, plans=plans, portfolios=portfolios, restarts=restarts)
        read = [" ".join([row[0], *row[column : column + 1]]) for row in rows]
        assert read == [sentence for each in alone.findings for sentence in each.sentences]
    assert rows[0][0] == "On 2 processors the best mix, 2 × ash, has a mean of"


@pytest.mark.parametrize(("unit", "per_second"), [("milliseconds", 1000), ("minutes", 1 / 60)])
def test_a_command_has_its_cutoffs_in_seconds(unit, per_second):
    runs = heavy_tailed(unit, per_second=per_second)
    restarts = qgpipe.restarts(runs, resamples=20)
    mixes = qgpipe.portfolio(runs, 2, restarted=[f"fixed:{0.3 * per_second:g}"], resamples=20)
    (of_mix,), (of_restarts,) = (
        commands(page_of(runs, **result))
        for result in ({"portfolios": mixes}, {"restarts": restarts})
    )
    assert of_mix[3:] == ["--portfolio", "2 × ash@fixed:0.3"]
    (member,) = parse_members(of_restarts[4])
    assert 0.2 < member.schedule.base < 0.5
    assert any(f"that is 1 × {member}" in warning for warning in restart_warnings(restarts))


def test_cutoffs_that_are_no_times_get_no_command():
    runs = heavy_tailed("conflicts")
    page = page_of(runs, restarts=qgpipe.restarts(runs, resamples=20))
    assert commands(page) == []
    assert "would not read the cutoffs as conflicts" in page


@pytest.mark.parametrize(
    ("mix", "unit", "expected"),
    [
        ({"ash": 1, "elm": 0}, "conflicts", "1 × ash"),
        ("ash@geometric:9:1.5", "milliseconds", "ash@geometric:0.009:1.5"),
        ("ash@luby:2", "seconds", "ash@luby:2"),
        ("ash@luby:2", "backtracks", None),
        ("ash@2", "hours", "ash@2"),  # a table's own name, since an analysis would write fixed:2
        ("brelaz-r+luby:10", "seconds", "brelaz-r+luby:10"),  # sampled with these restarts
        ("brelaz-r+channelled@luby:2", "backtracks", "brelaz-r+channelled@luby:2"),
        ("brelaz-r@luby:0.5", "backtracks", None),
        ("brelaz-r@luby:0.5", "seconds", "brelaz-r@luby:0.5"),
        ("brelaz-r@luby:2", "seconds", None),
        ({"brelaz-r@luby:2": 1, "ash": 1}, "seconds", "1 × brelaz-r@luby:2 + 1 × ash"),
    ],
)
def test_a_mix_is_given_only_in_the_unit_that_race_reads(mix, unit, expected):
    assert race_portfolio(mix, unit) == expected


def test_a_plan_from_milliseconds_is_written_and_raced_in_seconds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    solver = {"name": "ash", "command": "sh -c 'exit 10' {instance} {seed}", "time_limit": 60}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump({"solvers": [solver]}))
    plan = qgpipe.plan(heavy_tailed("milliseconds"), 1)
    qgpipe.write_plan(plan, "plan.yaml")
    written = yaml.safe_load((tmp_path / "plan.yaml").read_text())
    *turns, last = written["processors"][0]["turns"]
    assert written["unit"] == "seconds"
    assert [turn["for"] for turn in turns] == pytest.approx(plan["length"].values[:-1] / 1000)
    in_file, stored = map(Schedule.parse, (last["restarts"], plan["restarts"].values[-1]))
    assert in_file.base == pytest.approx(stored.base / 1000)
    assert not any("cannot stop" in warning for warning in plan_warnings(plan))
    for given in ("plan.yaml", plan):
        assert qgpipe.race("config.yaml", given).status == "sat"


@pytest.mark.parametrize("objective", ["mean", "deadline"])
def test_beside_a_plan_nothing_else_gives_an_order_or_an_interval_of_a_gain(objective):
    runs = xr.concat([heavy_tailed("seconds", name, 1) for name in ("ash", "elm")], "algorithm")
    aim = {"objective": objective, "deadline": 5}
    results = {
        "plans": {"plan.yaml": qgpipe.plan(runs, 2, **aim)},
        "portfolios": qgpipe.portfolio(runs, 2, resamples=20, **aim),
        "restarts": qgpipe.restarts(runs, resamples=20),
    }
    page, console = report_of(topic_of(runs, **results))
    findings = page[page.index('id="findings"') : page.index('id="explorer"')]
    assert "the best mix, " in findings and "with the restarts fixed:0." in findings
    assert not re.search(r"\bRun |processors run |recommend|[Aa]dvi[cs]e|speed-up over", findings)
    assert len(commands(page)) == 1 and console.count("Expect") == 1 and "Restarts" not in console
    assert ("mean of" in console) == (objective == "mean")


def test_a_page_that_says_to_call_the_solver_directly_gives_no_race():
    runs = heavy_tailed("milliseconds", "ash", 1e-3)
    page = page_of(runs, plans={"plan.yaml": qgpipe.plan(runs, 2)})
    assert "Call ash directly" in page and "INSTANCE" not in page


def test_every_kind_of_figure_has_its_plot():
    assert {name: plot.__name__ for name, plot in PLOTS.items()} == {
        kind: f"plot_{kind}" for kind in FIGURE_KINDS
    }


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("present.figures", ["numpy", "matplotlib"]),
        ("present.plans", ["qgpipe.present.plots", "qgpipe.present.report", "qgpipe.search"]),
        ("study.jobs.drawing", ["qgpipe.design", "qgpipe.tables", "qgpipe.present.report"]),
        ("study.jobs.aggregating", ["qgpipe.tables.reading", "qgpipe.present"]),
    ],
)
def test_a_job_imports_no_code_whose_edits_should_not_redo_it(module, unwanted):
    script = f"import sys, qgpipe.{module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert f"qgpipe.{module}" in loaded
    assert set(unwanted).isdisjoint(loaded)
