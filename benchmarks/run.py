"""Measures vsense beside its peers, each pair in the same run, and prints the ratios as Markdown."""

import argparse
import os
import platform
import re
import sys
import tempfile
from pathlib import Path

import harness
import large_model
import scaling
import size
import solve
import startup

import broadband
import daemon
from vsense.operators.device import dispatch_at_once

BENCHMARKS = {
    "product": solve.product,
    "iteration": solve.iteration,
    "sdynpy": solve.sdynpy,
    "bayes": solve.bayes,
    "small-blocks": daemon.small_blocks,
    "wide-stream": daemon.wide_stream,
    "disk-writes": daemon.disk_writes,
    "latency": daemon.latency,
    "footprint": daemon.footprint,
    "start-up": startup.cold_and_warm,
    "million": size.million,
    "calculix": size.beside_calculix,
    "large-start": large_model.start,
    "large-window": large_model.window,
    "broadband": broadband.an_hour,
    "forcefinder": broadband.forcefinder,
    "skids": broadband.many_skids,
    "by-size": scaling.by_size,
    "by-count": scaling.by_count,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "names", nargs="*", metavar="NAME", help=f"some of {', '.join(BENCHMARKS)}; all by default"
    )
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    options = parser.parse_args()
    if unknown := set(options.names) - set(BENCHMARKS):
        parser.error(f"there is no benchmark {unknown.pop()}")
    dispatch_at_once()  # as the commands do
    processor = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()) or [platform.machine()]
    print(
        f"{processor[0]}, {os.cpu_count()} cores, Python {platform.python_version()}, device {options.device}\n"
    )
    print("| Measure | vsense | Beside | | Ratio | Target |\n|---|---|---|---|---|---|")
    missed = 0
    with tempfile.TemporaryDirectory() as folder:
        for name in options.names or BENCHMARKS:
            for row in BENCHMARKS[name](options.device, Path(folder)):
                print(row, flush=True)
                missed += isinstance(row, harness.Row) and not row.met
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
