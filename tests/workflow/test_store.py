"""Planning and sampling without Snakemake, against runs that the library makes afresh."""

import gzip
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qgpipe
from qgpipe.config.loading import load_config
from qgpipe.datasets.storage import save
from qgpipe.running.store import ChunkWriter, frame, read_chunk, read_files
from qgpipe.status import Status
from qgpipe.study.jobs.gathering import gather_runs
from qgpipe.study.jobs.generating import make_instances
from qgpipe.study.jobs.sampling import sample_chunk
from qgpipe.study.startup import checked_study

EXPERIMENTS = st.fixed_dictionaries(
    {
        "fills": st.lists(st.sampled_from([0, 0.3]), min_size=1, max_size=2, unique=True),
        "instances": st.integers(1, 4),
        "runs": st.integers(1, 6),
        "cutoff": st.sampled_from([0, 2, 50]),
        "ladder": st.sampled_from([None, {"runs": 2, "cutoff": 60}]),
        "chunk_size": st.sampled_from([None, 5]),
    }
)


def planned(output, experiments):
    common = {"orders": 13, "strategies": "brelaz-r"}
    named = [each | common | {"name": f"e{index}"} for index, each in enumerate(experiments)]
    return checked_study(load_config([], {"experiments": named, "output": str(output)}))


def carry_out(study):
    for name, each in study.sets.items():
        save(make_instances(each.settings, 1), study.output / "instances" / f"{name}.nc")
    for chunk in study.chunks.values():
        sample_chunk(chunk, 1)


@pytest.mark.reruns
@settings(max_examples=8)
@given(st.lists(st.lists(EXPERIMENTS, min_size=1, max_size=3), min_size=2, max_size=3))
def test_any_history_of_configs_gives_fresh_runs_and_makes_none_twice(tmp_path_factory, history):
    output = tmp_path_factory.mktemp("history")
    for experiments in history:
        carry_out(study := planned(output, experiments))
        again = planned(output, experiments)
        assert again.chunks == {}
        for name, experiment in study.experiments.items():
            assert again.runs_keys[name] == study.runs_keys[name]
            runs = gather_runs(study.sampled[name].layout(), {})
            assert_fresh(runs, experiment)
    limits = {}
    for path in sorted(output.glob("samples/*/*.runs")):
        records = read_chunk(path)[0][["source", "instance", "run", "limit", "stopped"]]
        for source, instance, run, limit, stopped in records.tolist():
            assert limit > limits.get((source, instance, run), -1)
            limits[source, instance, run] = limit if stopped else np.inf


def assert_fresh(runs, experiment):
    for fill in experiment.fills:
        squares = [qgpipe.generate(13, fill, index=index) for index in range(experiment.instances)]
        for first, end, cutoff in experiment.rungs():
            fresh = qgpipe.sample(squares, "brelaz-r", end, cutoff, threads=1).isel(
                run=slice(first, end)
            )
            own = runs.isel(instance=runs["fill"] == fill, run=slice(first, end))
            assert all(
                own[name].variable.equals(fresh[name].variable) for name in ("cost", "status")
            )


@pytest.mark.parametrize("retried", [False, True])
def test_a_chunk_that_is_cut_short_anywhere_keeps_its_whole_frames(tmp_path, retried):
    experiment = {"fills": [0, 0.3], "instances": 2, "runs": 4, "cutoff": 5}
    two_frames = [experiment | {"runs": 3, "fills": [0]}, experiment | {"fills": [0.3]}]
    carry_out(study := planned(tmp_path, two_frames))
    (chunk,) = study.chunks.values()
    (path,) = chunk.sample.files(chunk.name)
    whole, kept = path.read_bytes(), set()
    for size in range(len(whole)):
        path.write_bytes(whole[:size])
        kept.add(len(read_chunk(path)[0]))
    assert kept == {0, 6}
    if not retried:
        study = planned(tmp_path, two_frames)
    carry_out(study)
    assert sum(len(read_chunk(each)[0]) for each in path.parent.glob("*.runs")) == 14
    assert_fresh(gather_runs(study.sampled["e1"].layout(), {}), study.experiments["e1"])


def test_two_writers_of_one_chunk_leave_each_others_frames_whole(tmp_path):
    experiments = [{"fills": [0], "runs": 6, "cutoff": 5}]
    carry_out(study := planned(tmp_path, experiments))
    (chunk,) = study.chunks.values()
    (path,) = chunk.sample.files(chunk.name)
    records = read_chunk(path)[0]
    path.unlink()
    with closing(ChunkWriter(chunk.sample, chunk.name)) as first:
        first.append(records[:2])
        in_flight = frame(records[2:4])
        first.file.write(in_flight[:9])
        sample_chunk(chunk, 1)  # the second writer, which goes on from the two whole runs
        first.file.write(in_flight[9:])
    stored = [read_chunk(each)[0]["run"].tolist() for each in chunk.sample.files(chunk.name)]
    assert sorted(stored) == [[0, 1, 2, 3], [2, 3, 4, 5]]
    assert list(chunk.sample.chunks()) == [chunk.name]
    assert planned(tmp_path, experiments).chunks == {}
    assert_fresh(gather_runs(study.sampled["e0"].layout(), {}), study.experiments["e0"])


def test_a_retry_goes_on_from_a_chunk_that_is_one_file_as_released(tmp_path):
    carry_out(study := planned(tmp_path, [{"fills": [0], "runs": 6, "cutoff": 5}]))
    (chunk,) = study.chunks.values()
    (path,) = chunk.sample.files(chunk.name)
    path.with_name(f"{chunk.name}.runs").write_bytes(frame(read_chunk(path)[0][:4]) + b"torn")
    path.unlink()
    sample_chunk(chunk, 1)
    assert sorted(read_files(chunk.sample.files(chunk.name))["run"]) == list(range(6))
    assert_fresh(gather_runs(study.sampled["e0"].layout(), {}), study.experiments["e0"])


def test_the_jobs_of_a_table_get_memory_by_its_runs_however_it_is_packed(tmp_path):
    runs = qgpipe.sample(qgpipe.generate(15, 0), "brelaz-r", 2000, 100)
    qgpipe.write_runs(runs, tmp_path / "runs.csv")
    (tmp_path / "runs.csv.gz").write_bytes(gzip.compress((tmp_path / "runs.csv").read_bytes()))
    files = {"plain": "runs.csv", "packed": "runs.csv.gz"}
    tables = [{"name": name, "runs_file": str(tmp_path / file)} for name, file in files.items()]
    study = checked_study(load_config([], {"experiments": tables, "output": str(tmp_path)}))
    assert study.memory_mb("packed", 500) == study.memory_mb("plain", 500) == 1


def test_a_table_that_lacks_a_pair_is_refused_before_any_job_with_a_remedy_that_works(tmp_path):
    runs = qgpipe.sample([qgpipe.generate(n, 0) for n in (5, 6)], "brelaz-r,brelaz-s", 2, 100)
    runs["status"][1, 1] = Status.ABSENT
    qgpipe.write_runs(runs, tmp_path / "runs.nc")

    def plan(**keys):
        table = {"name": "mine", "runs_file": str(tmp_path / "runs.nc"), **keys}
        return checked_study(load_config([], {"experiments": [table], "output": str(tmp_path)}))

    with pytest.raises(qgpipe.InputError, match="no run of 'brelaz-s'; list `strategies`"):
        plan()
    assert plan(strategies="brelaz-r").tables["mine"].run_count == 4
    with pytest.raises(qgpipe.InputError, match="unknown algorithm 'brelaz-s'"):
        plan(strategies="brelaz-r", processors=2, restarted="brelaz-s@luby:5")
    runs["status"][0, 0], runs["cost"][0, 0] = Status.CUTOFF, 100
    qgpipe.write_runs(runs, tmp_path / "runs.nc")
    with pytest.raises(qgpipe.InputError, match="the horizon 101 is past what is known"):
        plan(strategies="brelaz-r", horizon=101)
    assert plan(strategies="brelaz-s").tables["mine"].run_count == 2
    with pytest.raises(qgpipe.InputError, match="brelaz-x"):
        plan(strategies="brelaz-x")
