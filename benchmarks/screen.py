"""`seams screen` on ACTIVSg25k, as a process."""

import resource
import subprocess
import sys

from benchmarks import load

if __name__ == "__main__":
    command = [sys.executable, "-m", "seams", "screen", load.model_path("ACTIVSg25k")]
    seconds, done = load.timed(
        lambda: subprocess.run([*command, "--format", "csv"], capture_output=True, check=True), 1
    )
    peak_gb = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20
    print(done.stderr.decode().splitlines()[-1])
    print(f"Screened: {len(done.stdout.splitlines()) - 1} pairs, {seconds:.1f} s, {peak_gb:.2f} GB")
