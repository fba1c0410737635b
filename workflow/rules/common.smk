import re

from qgpipe.running.threads import usable_threads
from qgpipe.study.snakemake_internals import priority_by, runs_jobs_here
from qgpipe.study.staleness import unrecorded_guard
from qgpipe.study.study import memory, runtime

# As an input, it makes Snakemake redo a result whose params it has no record of.
REDO_IF_UNRECORDED = str(unrecorded_guard(study.output))
EXPERIMENTS = list(study.experiments)


def code_of(script):
    """A hash of the script and of all that it imports, so that an edit there redoes the rule."""
    return study.code[script]


def runs_key(wildcards):
    """A hash of which runs the experiment has, so that no touch of the results hides new ones."""
    return study.runs_keys[wildcards.experiment]


def untracked(value_of):
    """A param whose change redoes nothing. Snakemake tracks none that may derive from `input`."""
    return lambda wildcards, input: value_of(wildcards)


def any_of(names):
    """A wildcard constraint that admits these names alone."""
    return "|".join(map(re.escape, names)) or "(?!)"


def for_each(outputs, wildcards):
    return [path for each in wildcards for path in expand(outputs, **each)]


def stored_sets(sources):
    # A set's name is a hash of all that it depends on, so the file's date says nothing.
    return ancient(sorted({str(each.stored_set) for each in sources if each.stored_set}))


def cores_per_cpu():
    """Snakemake's cores for each real CPU. Timed runs claim that many, so none waits for a CPU."""
    return max(workflow.cores / usable_threads(), 1) if runs_jobs_here(workflow) else 1


def cpus_among(threads, cores_each):
    return max(int(threads / cores_each + 1e-9), 1)


def analysis_memory(bytes_per_run, besides=0):
    return memory(lambda w: besides + study.memory_mb(w.experiment, bytes_per_run))


ANALYSIS_TIME = runtime(lambda w: study.analysis_seconds(w.experiment))
