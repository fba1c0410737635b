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


rule charge_starts:
    """The portfolios and restarts again, with each start costing what it was measured to."""
    input:
        runs=RUNS,
        timing=rules.time_runs.output.timing,
        records=RECORDS,
    output:
        portfolios=f"{RESULTS}/charged/{{experiment}}/{{cell}}_portfolios.nc",
        restarts=f"{RESULTS}/charged/{{experiment}}/{{cell}}_restarts.nc",
    log:
        f"{RESULTS}/logs/charged/{{experiment}}/{{cell}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/charged/{{experiment}}/{{cell}}.tsv"
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        **job(study.charged),
    shell:
        "{params.command} {log:q}"


rule design_plan:
    """The one best thing to do with so many processors, also as a file for `qgpipe race`."""
    input:
        runs=RUNS,
        timing=lambda w: [rules.time_runs.output.timing] * study.is_charged(w.experiment, w.cell),
        records=RECORDS,
    output:
        plan=f"{RESULTS}/plans/{{experiment}}/{{cell}}_{{processors}}.nc",
        file=f"{RESULTS}/plans/{{experiment}}/{{cell}}_{{processors}}.yaml",
    log:
        f"{RESULTS}/logs/plans/{{experiment}}/{{cell}}_{{processors}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/plans/{{experiment}}/{{cell}}_{{processors}}.tsv"
    resources:
        mem_mb=memory(lambda w: 500 + study.memory_mb(w.experiment, bytes_per_run=80)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        **job(study.plan),
    shell:
        "{params.command} {log:q}"


rule race_plan:
    """Really race the plan and the best single algorithm, on the clock."""
    input:
        instances=lambda w: instances_of_cell(w.experiment, w.cell),
        runs=RUNS,
        plan=rules.design_plan.output.plan,
        records=RECORDS,
    output:
        races=f"{RESULTS}/races/{{experiment}}/{{cell}}_{{processors}}.nc",
    log:
        f"{RESULTS}/logs/races/{{experiment}}/{{cell}}_{{processors}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/races/{{experiment}}/{{cell}}_{{processors}}.tsv"
    threads: lambda w: math.ceil(int(w.processors) * cores_per_cpu(w))
    resources:
        mem_mb=memory(lambda w: 500, lambda w: study.sampled[w.experiment].megabytes),
        runtime=runtime(lambda w: study.race_seconds(w.experiment, w.processors)),
    params:
        **job(study.races, crowding=cores_per_cpu),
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


PORTFOLIOS = expand(rules.design_portfolios.output.portfolios, zip, **study.cells(portfolio_cells))
RESTARTS = expand(rules.design_restarts.output.restarts, zip, **study.cells(restart_cells))
CHARGED = expand(rules.charge_starts.output, zip, **study.cells(charged_cells))
PLANS = expand(rules.design_plan.output.plan, zip, **study.plans(portfolio_cells))
PLAN_FILES = expand(rules.design_plan.output.file, zip, **study.plans(portfolio_cells))
RACES = expand(rules.race_plan.output.races, zip, **study.plans(race_cells))
PRACTICE = expand(rules.run_trials.output.practice, zip, **study.cells(practice_cells))


rule portfolio:
    """Stage 4: portfolios, restarts and plans, predicted and tried."""
    input:
        PORTFOLIOS,
        RESTARTS,
        CHARGED,
        PLANS,
        PLAN_FILES,
        PRACTICE,
        RACES,
