PORTFOLIOS_STEP = Step(
    study,
    "portfolios",
    "portfolios/{experiment}/{cell}",
    lambda w: study.portfolio_settings(w.experiment, w.cell),
)


rule design_portfolios:
    """Every mix and the efficient set, for each processor count."""
    input:
        runs=RUNS,
        plan=PORTFOLIOS_STEP.plan,
    output:
        portfolios=f"{RESULTS}/portfolios/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/portfolios/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/portfolios/{{experiment}}/{{cell}}.tsv"
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        command=PORTFOLIOS_STEP.command,
        digest=PORTFOLIOS_STEP.digest,
    shell:
        "{params.command} {log:q}"


RESTARTS_STEP = Step(
    study,
    "restarts",
    "restarts/{experiment}/{cell}",
    lambda w: study.restart_settings(w.experiment, w.cell),
)


rule design_restarts:
    """The expected cost of each restart cutoff and schedule."""
    input:
        runs=RUNS,
        plan=RESTARTS_STEP.plan,
    output:
        restarts=f"{RESULTS}/restarts/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/restarts/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/restarts/{{experiment}}/{{cell}}.tsv"
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        command=RESTARTS_STEP.command,
        digest=RESTARTS_STEP.digest,
    shell:
        "{params.command} {log:q}"


PRACTICE_STEP = Step(
    study,
    "practice",
    "practice/{experiment}/{cell}",
    lambda w: study.practice_settings(w.experiment, w.cell),
)


rule run_trials:
    """Really run the recommended mixes and schedules, on fresh seeds."""
    input:
        instances=lambda w: instance_files(study.sets_of_cell(w.experiment, w.cell)),
        runs=RUNS,
        portfolios=rules.design_portfolios.output.portfolios,
        restarts=rules.design_restarts.output.restarts,
        plan=PRACTICE_STEP.plan,
    output:
        practice=f"{RESULTS}/practice/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/practice/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/practice/{{experiment}}/{{cell}}.tsv"
    threads: 4
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.practice_seconds(w.experiment)),
    params:
        command=PRACTICE_STEP.command,
        digest=PRACTICE_STEP.digest,
    shell:
        "{params.command} {log:q}"


TIMING_STEP = Step(
    study, "timing", "timing/{experiment}", lambda w: study.timing_settings(w.experiment)
)


rule time_runs:
    """Measure how well backtracks predict seconds."""
    input:
        instances=lambda w: instance_files(
            study.sets_of_cell(w.experiment, first_cell(study.experiments[w.experiment]))
        ),
        plan=TIMING_STEP.plan,
    output:
        timing=f"{RESULTS}/timing/{{experiment}}.nc",
    log:
        f"{RESULTS}/logs/timing/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/timing/{{experiment}}.tsv"
    resources:
        mem_mb=memory(),
        runtime=runtime(),
    params:
        command=TIMING_STEP.command,
        digest=TIMING_STEP.digest,
    shell:
        "{params.command} {log:q}"


PORTFOLIOS = expand(rules.design_portfolios.output.portfolios, zip, **study.cells(portfolio_cells))
RESTARTS = expand(rules.design_restarts.output.restarts, zip, **study.cells(restart_cells))
PRACTICE = expand(rules.run_trials.output.practice, zip, **study.cells(practice_cells))


rule portfolio:
    """Stage 4: portfolios and restarts, predicted and tried."""
    input:
        PORTFOLIOS,
        RESTARTS,
        PRACTICE,
