"""How much memory there is, from made-up copies of Linux's files."""

import pytest

from vsense.memory import available_bytes

MACHINE = {"proc/meminfo": "MemTotal:  16000000 kB\nMemAvailable:  8000000 kB\n"}
V2 = {
    "proc/self/cgroup": "0::/slice/job\n",
    "sys/fs/cgroup/slice/job/memory.max": "max\n",
    "sys/fs/cgroup/slice/job/memory.current": "100\n",
    "sys/fs/cgroup/slice/memory.max": "2000\n",
    "sys/fs/cgroup/slice/memory.current": "900\n",
    "sys/fs/cgroup/slice/memory.stat": "anon 600\nfile 300\ninactive_file 200\nactive_file 50\n",
}
# In a container the group that is named is hidden, and its files are at the top.
V1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f\n0::/\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "5000\n",
    "sys/fs/cgroup/memory/memory.usage_in_bytes": "1000\n",
    "sys/fs/cgroup/memory/memory.stat": "inactive_file 7\ntotal_inactive_file 300\n",
}


@pytest.mark.parametrize(
    ("files", "expected"),
    [({}, float("inf")), (MACHINE, 8192e6), (MACHINE | V2, 1350), (MACHINE | V1, 4300)],
    ids=["not Linux", "no cgroup", "a limit above its own group", "a container"],
)
def test_the_tightest_limit_counts_and_the_cache_does_not(tmp_path, files, expected):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert available_bytes(tmp_path) == expected
