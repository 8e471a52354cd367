"""The kernels as whole-array JAX under `jit`, with `grad` for the gradients."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from arguments import Argument

Results = Array | tuple[Array, ...]
KERNELS: dict[str, Callable[..., Results]] = {}


def version() -> str:
    return f"{jax.__version__}, on the CPU"


def prepare(name: str, arguments: list[Argument]) -> Callable[[], Results]:
    """Counts are static, as shapes and reverse mode need. Tables are on the device before the clock starts."""
    static = [i for i, argument in enumerate(arguments) if isinstance(argument, int)]
    compiled = jax.jit(KERNELS[name], static_argnums=static)
    placed = [argument if i in static else jnp.array(argument) for i, argument in enumerate(arguments)]
    return lambda: jax.block_until_ready(compiled(*placed))


def kernel(function: Callable[..., Results]) -> Callable[..., Results]:
    KERNELS[function.__name__] = function
    return function


def repeat(steps: int, step: Callable[[Array], Array], initial: Array) -> Array:
    return lax.fori_loop(0, steps, lambda _, state: step(state), initial)


def neighbours(u: Array) -> tuple[Array, Array, Array, Array]:
    """Above, below, left and right, with the edge repeated."""
    padded = jnp.pad(u, 1, mode="edge")
    return padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:]


@kernel
def hotspot(steps: int, initial: Array, power: Array) -> Array:
    def step(t: Array) -> Array:
        up, down, left, right = neighbours(t)
        return t + 0.1 * (power + 0.9 * (left + right - 2 * t) + 1.1 * (up + down - 2 * t) + 0.01 * (80 - t))

    return repeat(steps, step, initial)


@kernel
def stencil(steps: int, initial: Array) -> Array:
    def step(u: Array) -> Array:
        around = u[2:, 1:-1, 1:-1] + u[:-2, 1:-1, 1:-1] + u[1:-1, 2:, 1:-1] + u[1:-1, :-2, 1:-1]
        around += u[1:-1, 1:-1, 2:] + u[1:-1, 1:-1, :-2]
        return u.at[1:-1, 1:-1, 1:-1].set(0.4 * u[1:-1, 1:-1, 1:-1] + 0.1 * around)

    return repeat(steps, step, initial)


@kernel
def star(steps: int, initial: Array) -> Array:
    def step(u: Array) -> Array:
        p = jnp.pad(u, 2)
        near = p[1:-3, 2:-2] + p[3:-1, 2:-2] + p[2:-2, 1:-3] + p[2:-2, 3:-1]
        far = p[:-4, 2:-2] + p[4:, 2:-2] + p[2:-2, :-4] + p[2:-2, 4:]
        return 0.4 * u + 0.16 * near - 0.01 * far

    return repeat(steps, step, initial)


@kernel
def periodic(steps: int, initial: Array) -> Array:
    def step(u: Array) -> Array:
        p = jnp.pad(u, 1, mode="wrap")
        sides = p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:]
        corners = p[:-2, :-2] + p[:-2, 2:] + p[2:, :-2] + p[2:, 2:]
        return u + 0.03 * (4 * sides + corners - 20 * u) + 0.01 * (u - u**3)

    return repeat(steps, step, initial)


@kernel
def convolve(image: Array, weights: Array) -> Array:
    (h, w), (a, b) = image.shape, weights.shape
    padded = jnp.pad(image, ((a // 2, a // 2), (b // 2, b // 2)), mode="edge")
    terms = (weights[p, q] * padded[p : p + h, q : q + w] for p in range(a) for q in range(b))
    return sum(terms, jnp.zeros_like(image))


@kernel
def pathfinder(wall: Array) -> Array:
    def step(cost: Array, row: Array) -> tuple[Array, None]:
        padded = jnp.pad(cost, 1, mode="edge")
        return row + jnp.minimum(cost, jnp.minimum(padded[:-2], padded[2:])), None

    return lax.scan(step, jnp.zeros_like(wall[0]), wall)[0]


@kernel
def histogram(bins: int, values: Array) -> Array:
    return jnp.bincount(values, length=bins)


@kernel
def kmeans(steps: int, points: Array, initial: Array) -> Array:
    def step(centres: Array) -> Array:
        nearest = jnp.argmin(jnp.sum((points[:, None] - centres) ** 2, axis=2), axis=1)
        totals = jax.ops.segment_sum(points, nearest, len(centres))
        return totals / jnp.maximum(jnp.bincount(nearest, length=len(centres)), 1)[:, None]

    return repeat(steps, step, initial)


@kernel
def mandelbrot(limit: int, ys: Array, xs: Array) -> Array:
    c = xs + 1j * ys[:, None]

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        count, z = state
        inside = z.real**2 + z.imag**2 < 4
        return count + inside, jnp.where(inside, z * z + c, z)

    return lax.fori_loop(0, limit, step, (jnp.zeros(c.shape, jnp.int32), jnp.zeros_like(c)))[0]


@kernel
def kepler(steps: int, e: Array, anomaly: Array) -> Array:
    return repeat(steps, lambda x: x - (x - e * jnp.sin(x) - anomaly) / (1 - e * jnp.cos(x)), anomaly)


@kernel
def oscillators(steps: int, dt: Array, mu: Array, start: Array) -> Array:
    def acceleration(x: Array, v: Array) -> Array:
        return mu * (1 - x * x) * v - x

    def step(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        x, v = state
        half_x, half_v = x + 0.5 * dt * v, v + 0.5 * dt * acceleration(x, v)
        return x + dt * half_v, v + dt * acceleration(half_x, half_v)

    return lax.fori_loop(0, steps, step, (start, jnp.zeros_like(start)))[0]


@kernel
def mriq(kx: Array, ky: Array, kz: Array, phi: Array, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
    angle = 2 * jnp.pi * (jnp.outer(x, kx) + jnp.outer(y, ky) + jnp.outer(z, kz))
    return jnp.cos(angle) @ phi, jnp.sin(angle) @ phi


@kernel
def nbody(mass: Array, position: Array) -> Array:
    gaps = [axis - axis[:, None] for axis in position.T]
    pull = mass * lax.rsqrt(gaps[0] ** 2 + gaps[1] ** 2 + gaps[2] ** 2 + 0.01) ** 3
    return jnp.stack([jnp.sum(pull * gap, axis=1) for gap in gaps], axis=1)


@kernel
def matmul(x: Array, y: Array) -> Array:
    return x @ y


@kernel
def matmul_nt(x: Array, y: Array) -> Array:
    return x @ y.T


@kernel
def matvec(a: Array, x: Array) -> Array:
    return a @ x


@kernel
def vecmat(a: Array, x: Array) -> Array:
    return x @ a


@kernel
def margins(x: Array) -> tuple[Array, Array]:
    return x.sum(axis=1), x.sum(axis=0)


@kernel
def column_stats(x: Array) -> tuple[Array, Array]:
    return x.mean(axis=0), x.var(axis=0)


@kernel
def layer_norm(x: Array, gain: Array) -> Array:
    return gain * (x - x.mean(axis=1, keepdims=True)) * lax.rsqrt(x.var(axis=1, keepdims=True) + 1e-5)


@kernel
def row_softmax(x: Array) -> Array:
    return jax.nn.softmax(x, axis=1)


@kernel
def lowest(x: Array) -> Array:
    return jnp.argmin(x)


@kernel
def gmm_grad(x: Array, alpha: Array, mu: Array, q: Array) -> tuple[Array, ...]:
    def log_likelihood(alpha: Array, mu: Array, q: Array) -> Array:
        scaled = jnp.einsum("crj,icj->icr", q, x[:, None] - mu)
        return jax.nn.logsumexp(alpha - 0.5 * jnp.sum(scaled**2, axis=2), axis=1).sum()

    return jax.grad(log_likelihood, argnums=(0, 1, 2))(alpha, mu, q)


@kernel
def heat_grad(steps: int, target: Array, initial: Array) -> Array:
    def advance(u: Array) -> Array:
        up, down, left, right = neighbours(u)
        return u + 0.1 * (up + down + left + right - 4 * u) - 0.01 * u**3

    return jax.grad(lambda u: jnp.sum((repeat(steps, advance, u) - target) ** 2))(initial)


@kernel
def spring_grad(heads: Array, tails: Array, position: Array) -> Array:
    return jax.grad(lambda p: jnp.sum((jnp.linalg.norm(p[heads] - p[tails], axis=1) - 1) ** 2))(position)


@kernel
def mlp_grad(x: Array, y: Array, w: Array, b: Array, v: Array) -> tuple[Array, ...]:
    def loss(w: Array, b: Array, v: Array) -> Array:
        return jnp.sum((jnp.tanh(x @ w.T + b) @ v - y) ** 2)

    return jax.grad(loss, argnums=(0, 1, 2))(w, b, v)
