"""The real Snakefile on the paper in miniature, checked by value."""

import csv
import re

import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import qgpipe
from qgpipe.paper.verdicts import CONFIDENCE
from qgpipe.status import Status

pytestmark = pytest.mark.xdist_group("small")


def test_profiles_match_an_independent_search(small_study):
    cdf = xr.load_dataset(small_study / "distributions/empty.nc")["cdf"].sel(cell="order20-fill0")
    for name, cost, share in [
        ("brelaz-s", 0, 0.1783),
        ("brelaz-r", 100, 0.7134),
        ("r-brelaz-r", 15, 0.7965),
    ]:
        error = np.sqrt(share * (1 - share) / 10_000)
        assert cdf.sel(algorithm=name, cost=cost).item() == pytest.approx(share, abs=4 * error)


def test_the_workflow_and_the_library_draw_the_same_runs(small_study):
    runs = xr.load_dataset(small_study / "runs/sweep.nc").isel(algorithm=0)
    squares = [qgpipe.generate(12, 0.42, seed=1, index=index) for index in range(200)]
    direct = qgpipe.sample(squares, ["first-fail-min"], 1, 1000, seed=1).isel(algorithm=0)
    cell = runs.isel(instance=runs["fill"].values == 0.42)
    np.testing.assert_array_equal(cell["cost"], direct["cost"])
    np.testing.assert_array_equal(cell["status"], direct["status"])

    empty = qgpipe.sample([qgpipe.generate(20, 0)], ["brelaz-s"], 500, 100, seed=1)
    stored = xr.load_dataset(small_study / "runs/portfolios.nc").sel(algorithm=["brelaz-s"])
    np.testing.assert_array_equal(stored["cost"][..., :500], empty["cost"])


def test_each_cell_has_the_median_and_shares_of_its_runs(small_study):
    runs = xr.load_dataset(small_study / "runs/sweep.nc").squeeze()
    cells = xr.load_dataset(small_study / "distributions/sweep.nc").squeeze("algorithm")
    cost, status = (runs[name].values.reshape(5, 200) for name in ("cost", "status"))
    np.testing.assert_array_equal(cells["median"], np.sort(cost)[:, 99])
    np.testing.assert_allclose(cells["proven_unsat"], (status == Status.UNSAT).mean(axis=1))
    np.testing.assert_allclose(cells["open"], (status == Status.CUTOFF).mean(axis=1))
    assert cells["proven_sat"][0] == 1
    assert cells["proven_unsat"][-1] > 0.95


def test_selected_instances_are_unsatisfiable_and_not_trivial(small_study):
    runs = xr.load_dataset(small_study / "runs/unsatisfiable.nc")
    assert (runs["status"] == Status.UNSAT).all()
    assert (runs["cost"].median(["algorithm", "run"]) >= 3).all()


def test_portfolio_means_are_those_of_the_best_of_two_runs(small_study):
    runs = xr.load_dataset(small_study / "runs/portfolios.nc").squeeze()
    mixes = xr.load_dataset(small_study / "portfolios/portfolios/order20-fill0.nc")
    beyond = (runs["cost"].values[..., None] > np.arange(100)).mean(axis=1)
    expected = [(beyond ** counts[:, None]).prod(axis=0).sum() for counts in mixes["counts"].values]
    np.testing.assert_allclose(mixes["mean"], expected)
    assert mixes["counts"][mixes["efficient"]].values.tolist() == [[0, 2]]


def test_trials_come_out_as_predicted(small_study):
    practice = xr.load_dataset(small_study / "practice/portfolios/order20-fill0.nc")
    assert practice["restarted"].sum() == 6
    width = practice["observed_high"] - practice["observed_low"]  # about four standard errors
    assert (abs(practice["predicted"] - practice["observed"]) < width).all()
    assert (practice["predicted"] != practice["observed"]).all()


def test_claims_are_written_as_data_and_as_markdown(small_study):
    with (small_study / "claims.csv").open(encoding="utf-8") as file:
        claims = {row["id"]: row for row in csv.DictReader(file)}
    for name in ("cost-peak", "solved-within-15", "crossing-empty", "efficient-set-2"):
        assert claims[name]["verdict"] == "reproduced"
    assert float(claims["solved-within-15"]["value"]) == pytest.approx(0.7965, abs=0.016)
    markdown = (small_study / "claims.md").read_text(encoding="utf-8")
    assert re.findall(r"\*\*(.+?)\*\*", markdown) == [row["verdict"] for row in claims.values()]


def test_the_figures_are_drawn_in_both_formats(small_study):
    paper = sorted((small_study / "figures").glob("fig*.png"))
    assert [path.name[:5] for path in paper] == ["fig01", "fig02", "fig03", "fig07", "fig08"]
    for path in (small_study / "figures").rglob("*.png"):
        assert imread(path)[..., :3].std() > 0.05
        assert path.with_suffix(".pdf").read_bytes().startswith(b"%PDF")


def test_every_dataset_describes_itself(small_study):
    kinds = set()
    for path in small_study.rglob("*.nc"):
        dataset = xr.load_dataset(path)
        kinds.add(dataset.attrs["qgpipe_kind"])
        assert dataset.attrs["format_version"] == 2
        assert dataset.attrs["parameters"] != "{}"
        assert dataset.attrs.get("confidence", CONFIDENCE) == CONFIDENCE  # as the report states
        for variable in dataset.variables.values():
            assert {"long_name", "units"} <= variable.attrs.keys()
    analyses = {"cells", "portfolios", "restarts", "plan", "practice", "timing"}
    assert kinds == {"instances", "runs", *analyses}


def test_snakemakes_own_report_has_captions_and_categories(snakemake, small_study, tmp_path):
    snakemake(small_study.parent, "--report", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "The paper" in page
    assert "Higher is better" in page


@pytest.mark.parametrize("width", [1280, 360])
def test_the_report_opens_with_the_verdict_and_each_figure_with_its_claims(
    small_study, open_page, width
):
    page = open_page(small_study / "report.html", width=width)
    sections = page.eval_on_selector_all("main section", "all => all.map(each => each.id)")
    assert sections[:4] == ["claims", "decision", "findings", "figures"]
    tally, first = (page.locator(each).first.bounding_box() for each in ("#tally", "img"))
    assert tally["y"] < first["y"] < 600
    with (small_study / "claims.csv").open(encoding="utf-8") as file:
        claims = list(csv.DictReader(file))
    for number, shown in zip("12378", page.locator(".judged").all(), strict=True):
        assert shown.locator("img").get_attribute("alt").startswith(f"Figure {number}.")
        own = [f"{each['verdict']} {each['claim']}." for each in claims if each["figure"] == number]
        assert shown.locator(".claim p:first-child").all_inner_texts() == own
    claim = page.locator(".claim").first.bounding_box()
    assert (claim["x"] >= first["x"] + first["width"]) == (width == 1280)


def test_beyond_the_paper_come_the_decision_and_then_the_findings(small_study, open_page):
    page = open_page(small_study / "report.html")
    command = page.inner_text("#decision pre")
    assert command == "qgpipe race INSTANCE --plan results/plans/portfolios/order20-fill0_2.yaml"
    assert (small_study.parent / command.split()[-1]).exists()
    first = page.inner_text("#findings")
    assert "takes that to be free" in page.inner_text("#decision")
    assert "On 2 processors the best mix, 2 × r-brelaz-r, has" in first
    assert "The speed-up of 2 processors over one is" in first
    assert (small_study / "figures/portfolios/order20-fill0_cores.png").exists()
    assert re.search(r"best fixed restart cutoff, in backtracks, is [01] for brelaz-s", first)
    widths = page.eval_on_selector_all("figure img", "images => images.map(i => i.naturalWidth)")
    assert len(widths) == len(list((small_study / "figures").rglob("*.png")))
    assert min(widths) > 500
    assert "were cut off" in page.locator("#warnings").inner_text()
    assert "Seed 1." in page.locator("#provenance").inner_text()


def test_a_run_with_nothing_to_do_still_gives_the_findings_and_the_report(snakemake, small_study):
    lines = snakemake(small_study.parent).stdout.strip().splitlines()
    assert lines[0].startswith("This study tests 8 of the paper's claims")
    assert lines[1].startswith("  In full: claims on Figures 1, ")
    assert lines[-6].startswith("Beyond the paper") and len(lines) <= 12
    assert lines[-5].startswith("  The plan for 2 processors")
    assert lines[-3].startswith("Warning: ")
    assert lines[-1] == f"The report: {small_study / 'report.html'}"
    assert "report.html." in snakemake(small_study.parent, "sample").stdout


def test_the_frontier_follows_the_horizon_and_names_a_mix_on_hover(small_study, open_page):
    page = open_page(small_study / "report.html")
    mixes = xr.load_dataset(small_study / "portfolios/portfolios/order20-fill0.nc")
    both = mixes.isel(mix=(mixes["counts"] == 1).all("algorithm").values).squeeze("mix")
    for horizon in (10, 100):
        page.select_option("#horizon", str(horizon))
        efficient = mixes["ladder_efficient"].sel(horizon=horizon).sum()
        assert page.locator("circle.efficient").count() == efficient
        page.locator("circle", has_text="1 × brelaz-s + 1 × r-brelaz-r").hover()
        shown = re.match(r"1 × brelaz-s \+ .*: mean ([\d.]+),", page.inner_text("#readout"))
        assert float(shown[1]) == pytest.approx(
            both["ladder_mean"].sel(horizon=horizon).item(), rel=0.005
        )


def test_the_report_fits_a_phone(small_study, open_page):
    page = open_page(small_study / "report.html", width=360)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
