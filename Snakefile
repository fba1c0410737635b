import math

from qgpipe.running.arguments import usable_threads
from qgpipe.study.planning.cells import (
    charged_cells,
    first_cell,
    portfolio_cells,
    practice_cells,
    race_cells,
    restart_cells,
)
from qgpipe.study.planning.provenance import records_of
from qgpipe.study.planning.rule_helpers import any_of, job, memory, runtime
from qgpipe.study.planning.startup import load_study, plan_variable

study = load_study(workflow, config)
RESULTS = str(study.output)
# With it as an input, a result is made again unless Snakemake has a record of its params.
RECORDS = str(records_of(study.output))


envvars:
    plan_variable(workflow),


report: "workflow/report/study.rst"


wildcard_constraints:
    cell="[^/]+",
    processors="[0-9]+",


include: "workflow/rules/common.smk"
include: "workflow/rules/instances.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/portfolio.smk"
include: "workflow/rules/figures.smk"
include: "workflow/rules/report.smk"


rule all:
    """Every stage; and the claims and the report, unless `only` picks some experiments."""
    default_target: True
    input:
        rules.instances.input,
        rules.sample.input,
        rules.aggregate.input,
        rules.portfolio.input,
        rules.figures.input,
        [] if study.config.only else [rules.claims.input, rules.report.input],
