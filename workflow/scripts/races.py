from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load, save
from qgpipe.datasets.stored_plans import PLAN
from qgpipe.study.jobs.aggregating import runs_of_cell
from qgpipe.study.jobs.job import current_job
from qgpipe.study.jobs.plan_trials import check_plan

with current_job() as job:
    runs = runs_of_cell(load(job.input["runs"], RUNS), job.settings["cell"])
    races = check_plan(load(job.input["plan"], PLAN), runs, job.settings, job.details, job.threads)
    save(races, job.output["races"])
