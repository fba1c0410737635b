from qgpipe.datasets.storage import save
from qgpipe.hashes import check_content
from qgpipe.study.jobs.importing import import_runs
from qgpipe.study.jobs.job import current_job
from qgpipe.tables.reading import describe_runs

with current_job() as job:
    runs = import_runs(job.settings)
    for path, content in job.details["contents"].items():
        check_content(path, content)
    job.tell(describe_runs(runs))
    save(runs, job.output["runs"])
