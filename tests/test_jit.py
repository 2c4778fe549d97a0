import os
import subprocess
import sys

KERNEL = """
from windfmu.jit import kernel

@kernel
def scaled(x):
    return {factor} * len({{x, x}})  # a set needs symbols that numba registers late
"""
PROBE = "from probe import scaled; print(scaled(1), sum(scaled.stats.cache_hits.values()))"


def test_a_kernel_is_compiled_once_wherever_its_file_lies_and_again_when_it_changes(tmp_path):
    answers = []
    for folder, factor in (("a", 2), ("b", 2), ("c", 3)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "probe.py").write_text(KERNEL.format(factor=factor))
        environment = os.environ | {"WINDFMU_CACHE": str(tmp_path / "cache")}
        answers.append(subprocess.check_output([sys.executable, "-c", PROBE], cwd=tmp_path / folder, env=environment))
    assert [answer.split() for answer in answers] == [[b"2", b"0"], [b"2", b"1"], [b"3", b"0"]]
