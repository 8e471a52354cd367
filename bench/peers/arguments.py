"""Reads the arguments that a kernel's C file made, and writes results in the driver's layout."""

from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float32]
Ints = NDArray[np.int32]
Argument = int | np.float32 | Floats | Ints

TYPES = {"float": np.float32, "int32_t": np.int32, "int64_t": np.int64}

# The tables with several axes, in the names of the C prototype.
SHAPES = {
    "column_stats": {"x": "r c"},
    "convolve": {"image": "h w", "weights": "a b"},
    "gmm_grad": {"x": "n d", "mu": "k d", "q": "k d d"},
    "heat_grad": {"target": "r c", "initial": "r c"},
    "hotspot": {"initial": "r c", "power": "r c"},
    "kmeans": {"points": "n d", "initial": "k d"},
    "layer_norm": {"x": "r c"},
    "margins": {"x": "r c"},
    "matmul": {"x": "n m", "y": "m p"},
    "matmul_nt": {"x": "n m", "y": "p m"},
    "matvec": {"a": "r c"},
    "mlp_grad": {"x": "n d", "w": "h d"},
    "nbody": {"position": "n 3"},
    "pathfinder": {"wall": "r c"},
    "periodic": {"initial": "r c"},
    "row_softmax": {"x": "r c"},
    "spring_grad": {"position": "n 3"},
    "star": {"initial": "r c"},
    "stencil": {"initial": "a b c"},
    "vecmat": {"a": "r c"},
}


def read_arguments(kernel: str, folder: Path, inputs: list[dict[str, str]]) -> list[Argument]:
    """The Dex function's arguments. The implicit sizes become the tables' shapes."""
    sizes: dict[str, int] = {}
    arguments: list[Argument] = []
    for parameter in inputs:
        name, c_type = parameter["name"], parameter["type"]
        values = np.fromfile(folder / f"{name}.in", TYPES[c_type])
        if parameter["role"] == "table":
            axes = SHAPES.get(kernel, {}).get(name, "-1").split()
            arguments.append(values.reshape([sizes[axis] if axis in sizes else int(axis) for axis in axes]))
        elif c_type == "int64_t":
            sizes[name] = int(values[0])
        else:
            arguments.append(int(values[0]) if c_type == "int32_t" else values[0])
    return arguments


def write_results(path: str, results: ArrayLike | tuple[ArrayLike, ...]) -> None:
    """Nothing is converted, so a peer that slips into 64 bits fails its check."""
    with open(path, "wb") as file:
        for part in results if isinstance(results, tuple) else (results,):
            np.asarray(part).tofile(file)
