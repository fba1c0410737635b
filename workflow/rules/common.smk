FIRST_TO_SEARCH = next((name for name, each in study.sets.items() if each.searches), None)


def stored_sets(sources):
    # A set's name is a hash of all that it depends on, so the file's date says nothing.
    return ancient(sorted({str(each.stored_set) for each in sources if each.stored_set}))


def instances_priority(wildcards):
    """Of the sets that need the search, one goes first and compiles it. The others would idle."""
    if not study.sets[wildcards.instances].searches:
        return 3
    return 4 if wildcards.instances == FIRST_TO_SEARCH else 2


def instances_of_cell(experiment, cell):
    return stored_sets(study.sampled[experiment].sources_of(cell))


def source_file(figure):
    return expand(SOURCES[figure.source], experiment=figure.experiment, cell=figure.cell)[0]


def cores_per_cpu(wildcards):
    """Snakemake's cores for each real CPU. Timed runs claim that many, so none waits for a CPU."""
    is_here = workflow.is_main_process and not workflow.non_local_exec_or_dryrun
    return max(workflow.cores / usable_threads(), 1) if is_here else 1


def crowding(wildcards):
    return 1 if study.chunks[wildcards.chunk].runner.counted else cores_per_cpu(wildcards)
