"""`run.py PEER` describes a peer as JSON. `run.py PEER JOB` runs one kernel, saves its results and prints its ms."""

import importlib
import importlib.util
import json
import platform
import sys
import time
from collections.abc import Callable
from pathlib import Path
from types import ModuleType

# driver.c times by the same rule.
ROUNDS, MIN_ROUNDS, ENOUGH_SECONDS = 7, 2, 1

PACKAGES = {"jax": ["jax"], "numba": ["numba"], "openblas": ["numpy", "threadpoolctl"]}


def load(peer: str) -> ModuleType:
    return importlib.import_module(f"{peer}_kernels")


def describe(peer: str) -> dict[str, str | list[str]]:
    if not all(importlib.util.find_spec(package) for package in PACKAGES[peer]):
        return {}
    module = load(peer)
    version = module.version()
    if version is None:
        return {}
    return {"version": f"{version}, on Python {platform.python_version()}", "kernels": list(module.KERNELS)}


def best_ms(call: Callable[[], object]) -> float:
    times: list[float] = []
    while len(times) < MIN_ROUNDS or (len(times) < ROUNDS and sum(times) <= ENOUGH_SECONDS):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times) * 1e3


def measure(peer: str, job_text: str) -> float:
    from arguments import read_arguments, write_results  # Needs NumPy, which `describe` must do without.

    job = json.loads(job_text)
    call = load(peer).prepare(job["kernel"], read_arguments(job["kernel"], Path(job["folder"]), job["inputs"]))
    results = call()  # Compiles and warms up.
    ms = best_ms(call)
    write_results(job["results"], results)
    return ms


if __name__ == "__main__":
    try:
        print(measure(*sys.argv[1:]) if len(sys.argv) > 2 else json.dumps(describe(sys.argv[1])))
    except Exception as error:
        sys.exit(f"{sys.argv[1]}: {type(error).__name__}: {error}")
