rule design_portfolios:
    """Every mix and the efficient set, for each processor count."""
    input:
        runs=RUNS,
        records=RECORDS,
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
        **job(study.portfolios),
    shell:
        "{params.command} {log:q}"


rule design_restarts:
    """The expected cost of each restart cutoff and schedule."""
    input:
        runs=RUNS,
        records=RECORDS,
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
        **job(study.restarts),
    shell:
        "{params.command} {log:q}"


rule run_trials:
    """Really run the recommended mixes and schedules, on fresh seeds."""
    input:
        instances=lambda w: instances_of_cell(w.experiment, w.cell),
        runs=RUNS,
        portfolios=rules.design_portfolios.output.portfolios,
        restarts=rules.design_restarts.output.restarts,
        records=RECORDS,
    output:
        practice=f"{RESULTS}/practice/{{experiment}}/{{cell}}.nc",
    log:
        f"{RESULTS}/logs/practice/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/practice/{{experiment}}/{{cell}}.tsv"
    threads: 4
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.practice_seconds(w.experiment, w.cell)),
    params:
        **job(study.practice),
    shell:
        "{params.command} {log:q}"


rule time_runs:
    """Measure how well backtracks predict seconds."""
    input:
        instances=lambda w: instances_of_cell(
            w.experiment, first_cell(study.experiments[w.experiment])
        ),
        records=RECORDS,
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
        **job(study.timing),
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
