from qgpipe.datasets.experiments import TIMING, start_cost
from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load, save
from qgpipe.design.scheduling.choosing import plan
from qgpipe.present.plan_writing import write_with_solvers
from qgpipe.study.jobs.aggregating import runs_of_cell
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    runs = runs_of_cell(load(job.input["runs"], RUNS), job.settings["cell"])
    options = job.settings["options"]
    for path in job.input["timing"]:
        options["overhead"] = start_cost(load(path, TIMING))
    chosen = plan(runs, **options)
    save(chosen, job.output["plan"])
    write_with_solvers(chosen, job.output["file"], job.settings["solvers"])
