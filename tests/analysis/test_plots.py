from itertools import combinations

import numpy as np
import pytest
from matplotlib.text import Annotation, Text

from qgpipe.design.portfolios.selection import portfolio
from qgpipe.design.restarts import restarts
from qgpipe.errors import InputError
from qgpipe.present.plots.curves import plot_cactus, plot_profile, plot_restarts, plot_tails
from qgpipe.present.plots.portfolios import plot_cores, plot_frontier, plot_horizons
from qgpipe.present.plots.style import line_styles, new_figure, save_figure
from qgpipe.present.sentences import cost_definition
from qgpipe.present.text import portfolio_text, restarts_text
from qgpipe.statistics.distributions import distributions


def all_figures(runs):
    profiles, mixes, schedules = distributions(runs), portfolio(runs, 2), restarts(runs)
    figures = [plot_profile(profiles), plot_tails(profiles), plot_restarts(schedules)]
    figures += [plot_frontier(mixes, 2), plot_horizons(mixes, 2)]
    for figure in figures:
        figure.draw_without_rendering()
    return figures, portfolio_text(mixes, profiles) + restarts_text(schedules, profiles)


def test_names_stay_text(table, rng):
    names = ["$x_1$", "_a", r"$\nosuch$"]
    figures, _ = all_figures(table({name: rng.pareto(1, 50) for name in names}, 20))
    for figure in figures:
        shown = " ".join(text.get_text() for text in figure.findobj(Text))
        assert all(name.replace("$", r"\$") in shown for name in names)


@pytest.mark.parametrize(
    ("costs", "cutoff", "words"),
    [
        ([0, 0, 0], 10, "mean 0"),
        ([[50], [60]], 10, "no mix finishes"),
        ([np.inf, np.inf], 10, "No run finishes"),
        ([7], 10, "whether seeds matter"),
        ([0, 3], 0, "H = 0"),
    ],
)
def test_degenerate_runs_still_give_advice_and_figures(table, costs, cutoff, words):
    figures, text = all_figures(table({"a": costs, "b": costs}, cutoff, counted=True))
    assert words in text and "nan" not in text
    assert all(np.isfinite(axes.get_xlim()).all() for figure in figures for axes in figure.axes)


def test_every_point_of_a_frontier_has_a_label_of_its_own(table, rng):
    costs = {"a": np.floor(2 * rng.pareto(0.3, 2000)), "b": np.floor(9 * rng.pareto(1, 2000))}
    result = portfolio(table(costs, 10**6, counted=True), 20, resamples=20)
    figure = plot_frontier(result, 20)
    figure.draw_without_rendering()
    labels = figure.findobj(Annotation)
    assert {label.get_text() for label in labels} == {f"{n}+{20 - n}" for n in range(21)}
    boxes = [Text.get_window_extent(label) for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert cost_definition(result) in figure.axes[0].get_title("left")


def test_a_strategy_keeps_its_colour_and_no_two_names_look_alike():
    variants = ["brelaz-s@fixed:1", "brelaz-s+alldifferent", "brelaz-s"]
    styles = line_styles([*variants, *(f"solver {number}" for number in range(40))])
    alone = line_styles(["brelaz-s"])["brelaz-s"]
    assert styles["brelaz-s"] == alone
    assert {styles[name]["color"] for name in variants} == {alone["color"]}
    assert len({tuple(style.values()) for style in styles.values()}) == len(styles)


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_figure_gives_the_same_bytes_at_any_time(tmp_path, monkeypatch, suffix):
    paths = [tmp_path / f"{epoch}.{suffix}" for epoch in (0, 10**9)]
    for path in paths:
        monkeypatch.setenv("SOURCE_DATE_EPOCH", path.stem)
        save_figure(new_figure(1, 1, "title"), path)
    assert paths[0].read_bytes() == paths[1].read_bytes()


def test_an_unknown_format_leaves_no_file(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        save_figure(new_figure(), tmp_path / "figure.doc")
    assert list(tmp_path.iterdir()) == []


def test_a_profile_that_is_known_runs_to_the_right_edge(table):
    for axes in plot_profile(distributions(table({"a": [0, 0]}))).axes:
        costs, shares = axes.lines[0].get_data()
        assert costs[-1] >= axes.get_xlim()[1]
        assert shares[-1] == 1


def test_the_cores_figure_draws_the_speed_ups_and_survives_a_mean_of_0(table):
    line = plot_cores(portfolio(table({"a": [1, 3]}), 2)).axes[0].lines[0]
    assert line.get_xydata() == pytest.approx(np.array([[1, 1], [2, 2 / 1.5]]))
    plot_cores(portfolio(table({"a": [[0], [1]], "b": [[1], [0]]}), 2)).draw_without_rendering()


def test_an_infinite_limit_of_a_speed_up_leaves_the_cores_figure_by_the_top(table):
    result = portfolio(table({"a": [1, 3]}), 2)
    result["core_speedup_high"][-1] = np.inf
    axes = plot_cores(result).axes[0]
    band = axes.collections[0].get_paths()[0].vertices
    assert axes.get_ylim()[1] < 3 < band[:, 1].max() < np.inf
    assert "infinite" in axes.get_title("left")


def test_a_public_plot_shows_in_a_notebook_and_names_a_wrong_dataset(table):
    runs = table({"a": [1, 2, 3], "b": [2, 2, 5]})
    assert plot_profile(distributions(runs))._repr_png_().startswith(b"\x89PNG")
    assert len(plot_frontier(portfolio(runs, [1, 2])).subfigs) == 2
    with pytest.raises(
        InputError, match=r"expected a whole dataset of distributions from `qgpipe.distributions`"
    ):
        plot_profile(runs)


def test_the_cactus_plot_counts_the_instances_solved_within_each_cost(table):
    runs = table({"a": [[4], [1], [99]], "b": [[2], [3], [5]]}, cutoff=10)
    first, second = plot_cactus(distributions(runs)).axes[0].lines
    assert first.get_xydata() == pytest.approx(np.array([[1, 2], [2, 3], [3, 5]]))
    assert second.get_xydata() == pytest.approx(np.array([[1, 1], [2, 4]]))


def test_a_long_title_keeps_to_one_line_inside_its_figure():
    figure = new_figure(7, 4, "Efficient sets by horizon for 20 processors: " + "a long name " * 4)
    figure.draw_without_rendering()
    box = figure.texts[0].get_window_extent()
    assert 0 <= box.x0 < box.x1 <= figure.bbox.width
    assert box.height < 12 / 72 * figure.dpi * 1.3
