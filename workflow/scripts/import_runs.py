from qgpipe.datasets.storage import save
from qgpipe.study.jobs.job import current_job
from qgpipe.tables.reading import describe_runs, read_runs

with current_job() as job:
    runs = read_runs(job.settings["path"], **job.settings["options"])
    job.tell(describe_runs(runs))
    save(runs, job.output["runs"])
