"""The kernels as loops in Numba's parallel mode. Numba does not differentiate, so the gradients are derived on paper.

Constants are `f32`, since a bare Python float would widen the arithmetic to 64 bits.
"""

from collections.abc import Callable

import numba
import numpy as np
from numba import get_num_threads, njit, prange
from numpy import float32 as f32

from arguments import Argument, Floats, Ints

Results = Floats | Ints | tuple[Floats, ...]
KERNELS: dict[str, Callable[..., Results]] = {}

parallel = njit(parallel=True, fastmath=True, error_model="numpy")
inline = njit(inline="always", fastmath=True)


def version() -> str:
    return f"{numba.__version__}, with `parallel` and `fastmath`"


def prepare(name: str, arguments: list[Argument]) -> Callable[[], Results]:
    return lambda: KERNELS[name](*arguments)


def kernel(function: Callable[..., Results]) -> Callable[..., Results]:
    KERNELS[function.__name__] = function
    return function


@inline
def share(count: int, part: int, parts: int) -> tuple[int, int]:
    """The bounds of one thread's part of a loop. `prange` has no reduction into elements chosen by data."""
    return count * part // parts, count * (part + 1) // parts


@inline
def heat(t: Floats, power: Floats, i: int, up: int, down: int, j: int, left: int, right: int) -> f32:
    here = t[i, j]
    across, along = t[i, left] + t[i, right] - f32(2) * here, t[up, j] + t[down, j] - f32(2) * here
    return here + f32(0.1) * (power[i, j] + f32(0.9) * across + f32(1.1) * along + f32(0.01) * (f32(80) - here))


@parallel
def hotspot_step(t: Floats, power: Floats, out: Floats) -> None:
    rows, cols = t.shape
    for i in prange(rows):
        up, down = max(np.int64(i) - 1, 0), min(np.int64(i) + 1, rows - 1)
        out[i, 0] = heat(t, power, i, up, down, 0, 0, 1)
        for j in range(cols - 2):
            out[i, j + 1] = heat(t, power, i, up, down, j + 1, j, j + 2)
        out[i, cols - 1] = heat(t, power, i, up, down, cols - 1, cols - 2, cols - 1)


@kernel
def hotspot(steps: int, initial: Floats, power: Floats) -> Floats:
    t, spare = initial.copy(), np.empty_like(initial)
    for _ in range(steps):
        hotspot_step(t, power, spare)
        t, spare = spare, t
    return t


@parallel
def stencil_step(u: Floats, out: Floats) -> None:
    a, b, c = u.shape
    for i in prange(1, a - 1):
        for j in range(1, b - 1):
            for k in range(1, c - 1):
                around = u[i + 1, j, k] + u[i - 1, j, k] + u[i, j + 1, k] + u[i, j - 1, k]
                out[i, j, k] = f32(0.4) * u[i, j, k] + f32(0.1) * (around + u[i, j, k + 1] + u[i, j, k - 1])


@kernel
def stencil(steps: int, initial: Floats) -> Floats:
    u, spare = initial.copy(), initial.copy()
    for _ in range(steps):
        stencil_step(u, spare)
        u, spare = spare, u
    return u


@parallel
def pathfinder_step(row: Ints, cost: Ints, out: Ints) -> None:
    out[0] = row[0] + min(cost[0], cost[1])
    out[-1] = row[-1] + min(cost[-2], cost[-1])
    for j in prange(len(row) - 2):
        out[j + 1] = row[j + 1] + min(cost[j], cost[j + 1], cost[j + 2])


@kernel
def pathfinder(wall: Ints) -> Ints:
    cost, spare = np.zeros_like(wall[0]), np.empty_like(wall[0])
    for row in wall:
        pathfinder_step(row, cost, spare)
        cost, spare = spare, cost
    return cost


@kernel
@parallel
def histogram(bins: int, values: Ints) -> Ints:
    parts = get_num_threads()
    counts = np.zeros((parts, bins), np.int32)
    for part in prange(parts):
        start, end = share(len(values), part, parts)
        for value in values[start:end]:
            counts[part, value] += 1
    return counts.sum(axis=0).astype(np.int32)


@parallel
def cluster_sums(points: Floats, centres: Floats, totals: Floats, counts: Floats) -> None:
    k, d = centres.shape
    for part in prange(len(totals)):
        start, end = share(len(points), part, len(totals))
        mine = np.zeros(k, f32)
        for point in points[start:end]:
            nearest, best = 0, f32(3e38)
            for c in range(k):
                distance = f32(0)
                for j in range(d):
                    distance += (point[j] - centres[c, j]) * (point[j] - centres[c, j])
                if distance < best:
                    nearest, best = c, distance
            for j in range(d):
                totals[part, nearest, j] += point[j]
            mine[nearest] += 1
        counts[part] = mine


@kernel
def kmeans(steps: int, points: Floats, centres: Floats) -> Floats:
    parts = get_num_threads()
    for _ in range(steps):
        totals, counts = np.zeros((parts, *centres.shape), f32), np.zeros((parts, len(centres)), f32)
        cluster_sums(points, centres, totals, counts)
        centres = totals.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)[:, None]
    return centres


@kernel
@parallel
def mandelbrot(limit: int, ys: Floats, xs: Floats) -> Ints:
    out = np.empty((len(ys), len(xs)), np.int32)
    for i in prange(len(ys)):
        for j in range(len(xs)):
            re, im, count = f32(0), f32(0), 0
            while count < limit and re * re + im * im < 4:
                re, im = re * re - im * im + xs[j], f32(2) * re * im + ys[i]
                count += 1
            out[i, j] = count
    return out


@kernel
@parallel
def mriq(kx: Floats, ky: Floats, kz: Floats, phi: Floats, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
    real, imaginary = np.empty_like(x), np.empty_like(x)
    for i in prange(len(x)):
        re, im = f32(0), f32(0)
        for j in range(len(kx)):
            angle = f32(2 * np.pi) * (kx[j] * x[i] + ky[j] * y[i] + kz[j] * z[i])
            re += phi[j] * np.cos(angle)
            im += phi[j] * np.sin(angle)
        real[i], imaginary[i] = re, im
    return real, imaginary


@kernel
@parallel
def matmul(x: Floats, y: Floats) -> Floats:
    """Loops, since `@` would measure BLAS again."""
    out = np.zeros((x.shape[0], y.shape[1]), f32)
    for i in prange(x.shape[0]):
        for k in range(x.shape[1]):
            scale = x[i, k]
            for j in range(y.shape[1]):
                out[i, j] += scale * y[k, j]
    return out


@parallel
def gmm_parts(x: Floats, alpha: Floats, mu: Floats, q: Floats, d_alpha: Floats, d_mu: Floats, d_q: Floats) -> None:
    k, d = mu.shape
    for part in prange(len(d_q)):
        centred, scaled, score = np.empty((k, d), f32), np.empty((k, d), f32), np.empty(k, f32)
        start, end = share(len(x), part, len(d_q))
        for point in x[start:end]:
            for c in range(k):
                for j in range(d):
                    centred[c, j] = point[j] - mu[c, j]
                score[c] = alpha[c]
                for r in range(d):
                    dot = f32(0)
                    for j in range(d):
                        dot += q[c, r, j] * centred[c, j]
                    scaled[c, r] = dot
                    score[c] -= f32(0.5) * dot * dot
            weights = np.exp(score - score.max())
            total = weights.sum()
            for c in range(k):
                d_alpha[part, c] += weights[c] / total
                for r in range(d):
                    pull = weights[c] / total * scaled[c, r]
                    for j in range(d):
                        d_q[part, c, r, j] -= pull * centred[c, j]
                    for j in range(d):
                        d_mu[part, c, j] += pull * q[c, r, j]


@kernel
def gmm_grad(x: Floats, alpha: Floats, mu: Floats, q: Floats) -> tuple[Floats, ...]:
    parts = [np.zeros((get_num_threads(), *table.shape), f32) for table in (alpha, mu, q)]
    gmm_parts(x, alpha, mu, q, *parts)
    return tuple(part.sum(axis=0) for part in parts)


@inline
def react(v: Floats, u: Floats, rate: f32, i: int, up: int, down: int, j: int, left: int, right: int) -> f32:
    around = v[up, j] + v[down, j] + v[i, left] + v[i, right]
    return v[i, j] + f32(0.1) * (around - f32(4) * v[i, j]) - rate * u[i, j] * u[i, j] * v[i, j]


@parallel
def sweep(v: Floats, u: Floats, rate: f32, out: Floats) -> None:
    """The forward step if v is u, and the adjoint step at three times the rate."""
    rows, cols = v.shape
    for i in prange(rows):
        up, down = max(np.int64(i) - 1, 0), min(np.int64(i) + 1, rows - 1)
        out[i, 0] = react(v, u, rate, i, up, down, 0, 0, 1)
        for j in range(cols - 2):
            out[i, j + 1] = react(v, u, rate, i, up, down, j + 1, j, j + 2)
        out[i, cols - 1] = react(v, u, rate, i, up, down, cols - 1, cols - 2, cols - 1)


@kernel
def heat_grad(steps: int, target: Floats, initial: Floats) -> Floats:
    tape = np.empty((steps + 1, *initial.shape), f32)
    tape[0] = initial
    for t in range(steps):
        sweep(tape[t], tape[t], f32(0.01), tape[t + 1])
    adjoint, spare = 2 * (tape[steps] - target), np.empty_like(initial)
    for t in reversed(range(steps)):
        sweep(adjoint, tape[t], f32(0.03), spare)
        adjoint, spare = spare, adjoint
    return adjoint


@parallel
def spring_parts(heads: Ints, tails: Ints, position: Floats, forces: Floats) -> None:
    for part in prange(len(forces)):
        start, end = share(len(heads), part, len(forces))
        for s in range(start, end):
            a, b, squared = heads[s], tails[s], f32(0)
            for j in range(3):
                squared += (position[a, j] - position[b, j]) * (position[a, j] - position[b, j])
            pull = f32(2) - f32(2) / np.sqrt(squared)
            for j in range(3):
                force = pull * (position[a, j] - position[b, j])
                forces[part, a, j] += force
                forces[part, b, j] -= force


@kernel
def spring_grad(heads: Ints, tails: Ints, position: Floats) -> Floats:
    forces = np.zeros((get_num_threads(), *position.shape), f32)
    spring_parts(heads, tails, position, forces)
    return forces.sum(axis=0)
