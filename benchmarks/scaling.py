"""How the main study scales with workers and with replicates, timed as whole commands.

    python benchmarks/scaling.py [REPLICATES]

It also times a loop of pure arithmetic in one and in two processes: where two "cores" are threads of one, that is
as far as any program can scale.
"""

import contextlib
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import mse

ARITHMETIC = "import numpy as np\nx = np.ones(2000)\nfor _ in range(300_000): np.log(x * 1.5)"


def run(replicates, workers):
    """Seconds, the peak memory of the largest process, and the size of the results, both in MB."""
    with tempfile.TemporaryDirectory() as scratch:
        out, peak, started = Path(scratch, "results.nc"), 0, time.perf_counter()
        command = ["run", "reserve-assessment", f"--replicates={replicates}", f"--workers={workers}", f"--out={out}"]
        process = psutil.Popen([sys.executable, "-m", "mse", *command], stdout=subprocess.DEVNULL)
        while process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, *(one.memory_info().rss for one in [process, *process.children()]))
            time.sleep(0.1)
        seconds = time.perf_counter() - started
        return seconds, peak / 1e6, mse.load(out).nbytes / 1e6


def arithmetic(processes):
    started = time.perf_counter()
    for process in [subprocess.Popen([sys.executable, "-c", ARITHMETIC]) for _ in range(processes)]:
        process.wait()
    return (time.perf_counter() - started) / processes


replicates = int(sys.argv[1]) if len(sys.argv) > 1 else 300
run(1, 1)  # compiles
one, two, many = run(replicates, 1), run(replicates, 2), run(10 * replicates, 2)
print(f"One worker {one[0]:.1f} s, two {two[0]:.1f} s: {one[0] / two[0]:.2f} times as fast")
print(f"Pure arithmetic in two processes: {arithmetic(1) / arithmetic(2):.2f} times as fast")
print(f"{10 * replicates:,} replicates {many[0]:.0f} s: {many[0] / two[0]:.2f} times as long as {replicates:,}")
print(f"Peak memory {two[1]:.0f} to {many[1]:.0f} MB, for results of {two[2]:.0f} and {many[2]:.0f} MB")
