from qgpipe.datasets.runs import RUNS
from qgpipe.datasets.storage import load, save
from qgpipe.study.jobs.aggregating import aggregate_cells
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    cells = aggregate_cells(load(job.input["runs"], RUNS), job.settings["by_instance"])
    save(cells, job.output["distributions"])
