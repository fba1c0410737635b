from qgpipe.files import write_text
from qgpipe.study.jobs.job import current_job
from qgpipe.study.report.page import render

with current_job() as job:
    write_text(job.output["page"], render(job.input, job.settings))
