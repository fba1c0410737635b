from qgpipe.datasets.storage import save
from qgpipe.hashes import check_content
from qgpipe.study.jobs.gathering import as_one_cell
from qgpipe.study.jobs.job import current_job
from qgpipe.tables.options import TableOptions
from qgpipe.tables.reading import describe_runs, read_quietly

with current_job() as job:
    runs = read_quietly(job.settings["path"], TableOptions(**job.settings["options"]))
    for path, content in job.details["contents"].items():
        check_content(path, content)
    job.tell(describe_runs(runs))
    save(as_one_cell(runs), job.output["runs"])
