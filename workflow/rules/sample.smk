CHUNK = f"{RESULTS}/samples/{{chunk}}.done"
RUNS = f"{RESULTS}/runs/{{experiment}}.nc"


rule try_solver:
    """Stop the study at once if a new solver cannot start, or only crashes."""
    input:
        instances=lambda w: stored_sets(each.source for each in study.trials[w.chunk].pieces),
    output:
        done=touch(CHUNK),
    log:
        f"{RESULTS}/logs/samples/{{chunk}}.log",
    wildcard_constraints:
        chunk=any_of(study.trials),
    priority: 2
    threads: lambda w: study.trials[w.chunk].threads
    resources:
        mem_mb=memory(lambda w: study.trials[w.chunk].runner.megabytes),
        runtime=runtime(),
    params:
        **job(study.chunk, tracked=False),
    shell:
        "{params.command} {log:q}"


rule sample_chunk:
    """Make some of the runs that are not stored yet.

    They are no output, since Snakemake would delete them if the job were stopped.
    """
    input:
        instances=lambda w: stored_sets(each.source for each in study.chunks[w.chunk].pieces),
        trials=expand(CHUNK, chunk=list(study.trials)),
    output:
        done=touch(CHUNK),
    log:
        f"{RESULTS}/logs/samples/{{chunk}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/samples/{{chunk}}.tsv"
    wildcard_constraints:
        chunk=any_of(study.chunks),
    priority: 1  # the longest jobs first, so that short ones fill the gaps at the end
    threads: lambda w: math.ceil(study.chunks[w.chunk].threads * crowding(w))
    resources:
        mem_mb=memory(
            lambda w: study.chunks[w.chunk].megabytes,
            lambda w: study.chunks[w.chunk].thread_megabytes,
        ),
        runtime=runtime(lambda w: study.chunks[w.chunk].seconds),
    params:
        **job(study.chunk, tracked=False, crowding=crowding),
    shell:
        "{params.command} {log:q}"


rule gather_runs:
    """Join an experiment's chunks into its runs dataset."""
    input:
        chunks=lambda w: expand(CHUNK, chunk=study.chunks_of[w.experiment]),
        records=RECORDS,
    output:
        runs=RUNS,
    log:
        f"{RESULTS}/logs/runs/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/runs/{{experiment}}.tsv"
    wildcard_constraints:
        experiment=any_of(study.sampled),
    resources:
        mem_mb=memory(lambda w: study.memory_mb(w.experiment, bytes_per_run=150)),
        runtime=runtime(lambda w: study.analysis_seconds(w.experiment)),
    params:
        **job(study.runs),
    shell:
        "{params.command} {log:q}"


rule import_runs:
    """Read the user's table of runs in place of sampling."""
    input:
        # Its content is in the params; its date says nothing.
        table=lambda w: ancient(list(study.tables[w.experiment].contents)),
        records=RECORDS,
    output:
        runs=RUNS,
    log:
        f"{RESULTS}/logs/runs/{{experiment}}.log",
    benchmark:
        f"{RESULTS}/benchmarks/runs/{{experiment}}.tsv"
    wildcard_constraints:
        experiment=any_of(study.tables),
    localrule: True
    params:
        **job(study.runs),
    shell:
        "{params.command} {log:q}"


rule sample:
    """Stage 2: the runs of every experiment."""
    input:
        expand(RUNS, experiment=list(study.experiments)),
