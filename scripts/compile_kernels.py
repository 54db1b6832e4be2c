"""Run every installed model once, so that its kernels are in the cache."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from tempfile import TemporaryDirectory

import rodclimb


def run(model: str) -> int:
    with TemporaryDirectory() as folder:
        options = ["--model", model, "--speed", "0.5", "--out", folder]
        return subprocess.run([sys.executable, "-m", "rodclimb", *options]).returncode


if __name__ == "__main__":
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        statuses = list(pool.map(run, rodclimb.models()))
    # Somebody else's plugin that fails must not block the set-up. If all fail, it is broken.
    sys.exit(min(statuses))
