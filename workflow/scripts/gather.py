from qgpipe.datasets.samples import CHUNK
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.gathering import gather_runs, solver_warnings
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    runs = gather_runs((load(path, CHUNK) for path in job.input["chunks"]), job.settings)
    job.tell(*(f"warning: {warning}" for warning in solver_warnings(runs)))
    save(runs, job.output["runs"])
