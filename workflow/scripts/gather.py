from qgpipe.datasets.storage import save
from qgpipe.study.jobs.gathering import gather_runs, solver_warnings
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    runs = gather_runs(job.details, job.settings)
    job.tell(*(f"warning: {warning}" for warning in solver_warnings(runs)))
    save(runs, job.output["runs"])
