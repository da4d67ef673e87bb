"""A container's CPU quota, from made-up control-group files."""

import math

import pytest

from e2vlns.core import checks
from e2vlns.core.cgroups import cpu_quota

V1, V2 = "4:cpu,cpuacct:/docker/a\n3:cpuset:/", "0::/jobs/mine"


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("", {}, math.inf),
        (V2, {"jobs/mine/cpu.max": "max 100000"}, math.inf),
        (V2, {"jobs/mine/cpu.max": "400000 100000", "jobs/cpu.max": "75000 50000"}, 1.5),
        ("0::/", {"cpu.max": "200000 100000\n"}, 2),
        (V1, {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        (V1, {"cpu/docker/a/cpu.cfs_quota_us": "50000", "cpu/docker/a/cpu.cfs_period_us": "100000"}, 0.5),
        (V1, {"cpu,cpuacct/cpu.cfs_quota_us": "300000", "cpu,cpuacct/cpu.cfs_period_us": "100000"}, 3),
    ],
)
def test_the_quota_is_the_least_of_the_groups_that_hold_the_process(tmp_path, groups, files, cores):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()} | {"proc/self/cgroup": groups}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cpu_quota(tmp_path) == cores


@pytest.mark.parametrize(("quota", "workers"), [(math.inf, 64), (100, 64), (2, 2), (1.5, 2), (0.1, 1)])
def test_the_default_workers_keep_to_the_quota(monkeypatch, quota, workers):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(checks, "cpu_quota", lambda: quota)
    assert (checks.worker_count(None), checks.worker_count(8)) == (workers, 8)
