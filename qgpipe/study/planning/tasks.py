"""A task: what one job does, and all that its result depends on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from qgpipe.hashes import digest


@dataclass(frozen=True)
class Task:
    """Snakemake runs a job again when its `settings`, `code` or `inputs` have changed."""

    script: str
    code: Mapping[str, str]
    settings: Mapping[str, Any]
    inputs: Mapping[str, str]  # the digest of each, and so of all that lies behind it
    details: Mapping[str, Any] = field(default_factory=dict)  # follow from the above
    searches: Mapping[str, str] = field(default_factory=dict)  # those that it runs, by version

    @property
    def digest(self) -> str:
        return digest([self.code, self.settings, self.inputs])


def digests(tasks: Sequence[Task]) -> str:
    return digest([task.digest for task in tasks])
