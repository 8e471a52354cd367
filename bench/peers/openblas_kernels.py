"""The products that BLAS has, through the OpenBLAS in NumPy's wheels."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_info

from arguments import Floats

KERNELS: dict[str, Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    "matmul": lambda x, y: (x, y),
    "matmul_nt": lambda x, y: (x, y.T),
    "matvec": lambda a, x: (a, x),
    "vecmat": lambda a, x: (x, a),
}


def version() -> str | None:
    """None if NumPy was built on another BLAS."""
    for library in threadpool_info():
        if library["internal_api"] == "openblas":
            return f"{library['version']} with its {library['architecture']} kernels, through NumPy {np.__version__}"
    return None


def prepare(name: str, arguments: list[Floats]) -> Callable[[], Floats]:
    left, right = KERNELS[name](*arguments)
    out = left @ right
    return lambda: np.matmul(left, right, out=out)
