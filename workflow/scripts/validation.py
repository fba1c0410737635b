from qgpipe.study.script import logged
from qgpipe.datasets.results import PORTFOLIOS, RESTARTS
from qgpipe.datasets.runs import RUNS, runs_of_cell
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.validating import check_predictions

with logged(snakemake):
    params = snakemake.params
    settings = {"trials": params.trials, **params.settings, "searches": params.searches}
    sets = [source.load() for source in params.sources]
    runs = runs_of_cell(load(snakemake.input.runs, RUNS), snakemake.wildcards.cell)
    portfolios = load(snakemake.input.portfolios, PORTFOLIOS)
    restarts = load(snakemake.input.restarts, RESTARTS)
    validation = check_predictions(sets, runs, portfolios, restarts, settings, snakemake.threads)
    save(validation, snakemake.output.practice)
