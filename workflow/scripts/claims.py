from qgpipe.datasets.storage import load
from qgpipe.files import write_text
from qgpipe.paper.claims.judging import as_csv, as_markdown, judge
from qgpipe.study.jobs.job import current_job

with current_job() as job:
    evidence = {name.removeprefix("figure_"): load(path) for name, path in job.input.items()}
    claims = judge(evidence, job.settings["cells"])
    write_text(job.output["table"], as_csv(claims))
    write_text(job.output["markdown"], as_markdown(claims))
