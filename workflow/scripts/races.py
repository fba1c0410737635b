from qgpipe.study.script import logged
from qgpipe.datasets.plans import PLAN
from qgpipe.datasets.runs import RUNS, runs_of_cell
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.racing import check_plan

with logged(snakemake):
    params, cell = snakemake.params, snakemake.wildcards.cell
    runs = runs_of_cell(load(snakemake.input.runs, RUNS), cell)
    settings = {"cell": cell, "options": params.options, "trials": params.trials}
    stated = load(snakemake.input.plan, PLAN)
    races = check_plan(stated, runs, settings, params.sources, params.algorithms, params.cpus)
    save(races, snakemake.output.races)
