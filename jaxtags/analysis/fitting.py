"""Maximum likelihood, with Optax's L-BFGS."""

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import jax
import numpy as np
import optax
import xarray as xr
from scipy.special import expit, logit

from jaxtags.analysis.recorded import read_results
from jaxtags.analysis.score import Matrix, Score, Vector, hessian, score
from jaxtags.analysis.state_history import StateHistory
from jaxtags.errors import SettingError, refusal, show
from jaxtags.inputs.values import whole
from jaxtags.model.params import Params, as_dict, single
from jaxtags.model.state import State
from jaxtags.settings.combinations import check_all_used
from jaxtags.settings.fit_settings import RANGES, checked_free
from jaxtags.settings.model_settings import DEFAULTS

# The squared distance to the maximum, in standard errors, at which a fit has converged.
CONVERGED = 1e-7
STALLED = "no step raises the likelihood. The data may not pin down all free parameters."

LBFGS = optax.scale_by_lbfgs()
lbfgs_update = jax.jit(LBFGS.update)


@dataclass(frozen=True)
class Fit:
    """The estimates that `fit` returns.

    Args:
        params: The settings, with the free ones at their estimates.
        stderr: The standard error of each free setting, by name. NaN unless the fit `converged`.
        log_likelihood: The log-probability of the data under `params`.
        converged: Whether a maximum was reached.
        message: How many steps that took, or why it was not reached and what to do.

    Examples:
        >>> import jaxtags
        >>> jaxtags.Fit(jaxtags.Params(b=4), {"b": 0.1}, -50.0, True, "converged in 5 steps")
        Fit(b=4 ± 0.1, log_likelihood=-50.00, converged)
    """

    params: Params
    stderr: dict[str, float]
    log_likelihood: float
    converged: bool
    message: str

    def __repr__(self) -> str:
        parts = [
            f"{name}={float(getattr(self.params, name)):.5g}" + f" ± {error:.2g}" * self.converged
            for name, error in self.stderr.items()
        ]
        verdict = "converged" if self.converged else f"NOT converged: {self.message}"
        return f"Fit({', '.join(parts)}, log_likelihood={self.log_likelihood:.2f}, {verdict})"


def fit(
    states: State | xr.Dataset,
    params: Params | None = None,
    free: Iterable[str] | None = None,
    *,
    max_steps: int = 200,
) -> Fit:
    """Estimate settings from consecutive generations, by maximum likelihood.

    Args:
        states: A run's dataset, made with `snapshot_every=1`. Or a `State` whose arrays have the
            axes ([replicate,] time, row, column), or ([replicate,] time, node) on a network.
        params: The starting values of the free settings, and the values of all others. For a
            dataset, the default is what it records.
        free: The names of the numeric settings to estimate. The default is those of `b`, `beta`
            and `mu` that count.
        max_steps: The most steps that the optimiser may take.

    Returns:
        A `Fit`. One that has not converged also gives a warning.

    Raises:
        SettingError: If the data have gaps, if the model cannot produce them, or if they cannot
            tell the free settings apart. Also for a model of your own, for weights, directions or a
            second graph, and where cells change one by one.

    Examples:
        >>> import jaxtags
        >>> results = jaxtags.sweep(jaxtags.Params(n=10, b=4.2), {}, 20, 4, snapshot_every=1)
        >>> found = jaxtags.fit(results, free=["b"])
        >>> abs(float(found.params.b) - 4.2) < 4 * found.stderr["b"]
        True
    """
    max_steps = whole("max_steps", max_steps, 1, 10**6)
    if params is not None:
        params = single(params)
        free = checked_free(free, as_dict(params))
        check_all_used([as_dict(params)])
    if isinstance(states, xr.Dataset):
        history, params = read_results(states, params, free or ())
    else:
        history = StateHistory.of(states)
    if params is None:
        raise SettingError("params: a State records none. Give the model, as in Params(n=20).")
    names = checked_free(free, as_dict(params))
    history.check(params)

    def evaluate(z: Vector, impossible: Callable[..., None] = lambda _: None) -> Score:
        values, slope = _constrained(names, z)
        found = score(values, names, params, history, impossible)
        information = found.information * np.outer(slope, slope)
        return Score(found.log_likelihood, found.gradient * slope, information)

    with jax.enable_x64(True):
        z = np.array([_unconstrained(name, getattr(params, name)) for name in names])
        first = evaluate(z, lambda place: _refuse_impossible(history, place, params, names))
        _check_identified(first.information, names)
        z, last, steps = _climb(evaluate, z, first, max_steps)
        message = _why_not_converged(last, names, z, steps, max_steps)
        kinked = params.update == "proportional"
        if kinked and message == STALLED and _is_positive(last.information):
            z, last, message = _probe(evaluate, z, last)
        values, slope = _constrained(names, z)
        errors = np.full(len(names), math.nan)
        if not message:
            # Second derivatives miss the kinks, and on a network are slow to compile.
            if kinked or params.network is not None:
                curvature = last.information / np.outer(slope, slope)
            else:
                curvature = -hessian(values, names, params, history)
            if _is_positive(curvature):
                errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
            else:
                message = "it ended on a flat or a saddle point. Start elsewhere, or free fewer."
    if message:
        warnings.warn(f"The fit has not converged: {message}", stacklevel=2)
    with warnings.catch_warnings(action="ignore"):  # about simulating with a tiny mu
        fitted = params.replace(**dict(zip(names, values, strict=True)))
    return Fit(
        params=fitted,
        stderr=dict(zip(names, errors.tolist(), strict=True)),
        log_likelihood=last.log_likelihood,
        converged=not message,
        message=message or f"converged in {steps} steps",
    )


def _unconstrained(name: str, value: float | None) -> float:
    """A start that is unset, or at an end of its range, moves to the default."""
    low, high = RANGES.get(name, (-math.inf, math.inf))
    if value is None or not low < value < high:
        value = DEFAULTS["mu" if name == "mu_tag" else name]
    return float(value if name not in RANGES else np.log(value) if name == "beta" else logit(value))


def _constrained(names: tuple[str, ...], z: Vector) -> tuple[Vector, Vector]:
    """The parameters at `z`, and their derivatives by `z`."""
    pairs = []
    for name, x in zip(names, z, strict=True):
        if name == "beta":
            pairs.append((np.exp(x), np.exp(x)))
        else:
            pairs.append((expit(x), expit(x) * expit(-x)) if name in RANGES else (x, 1.0))
    values, slopes = np.array(pairs).T
    return values, slopes


def _climb(
    evaluate: Callable[[Vector], Score], z: Vector, now: Score, max_steps: int
) -> tuple[Vector, Score, int]:
    """L-BFGS with our own line search. Optax's must trace the loss, and ours streams its data."""
    state = None
    for step in range(max_steps):
        if _distance_left(now) < CONVERGED:
            return z, now, step
        if fresh := state is None:
            if not _is_positive(now.information):
                return z, now, step
            # L-BFGS works in units of standard errors, whatever the scales of the parameters.
            basis, y = np.linalg.cholesky(np.linalg.inv(now.information)), np.zeros(len(z))
            state = LBFGS.init(y)
        update, state = lbfgs_update(-basis.T @ now.gradient, state, y)
        move = -np.asarray(update)
        move /= max(1, (np.abs(basis @ move) / np.maximum(2, np.abs(z) / 2)).max())
        rise = now.gradient @ basis @ move
        for _ in range(25 if rise > 1e-12 else 0):
            trial = evaluate(z + basis @ move)
            if trial.log_likelihood - now.log_likelihood >= 1e-4 * rise:
                z, y, now = z + basis @ move, y + move, trial
                break
            move, rise = move / 2, rise / 2
        else:
            if fresh:
                return z, now, step
            state = None
        if step % 10 == 9:
            state = None  # the units have gone stale
    return z, now, max_steps


def _probe(evaluate: Callable[[Vector], Score], z: Vector, now: Score) -> tuple[Vector, Score, str]:
    """Finds a maximum on a kink, where no gradient is 0, by ever smaller steps along each axis."""
    axes, reach = np.diag(np.diag(now.information) ** -0.5), 0.5
    for _ in range(200):
        for move in reach * np.r_[axes, -axes]:
            if (trial := evaluate(z + move)).log_likelihood > now.log_likelihood:
                z, now = z + move, trial
                break
        else:
            reach /= 4
        if reach < 1e-3:
            return z, now, ""
    return z, now, STALLED


def _correlations(matrix: Matrix) -> Matrix:
    scale = np.sqrt(np.diag(matrix))
    return matrix / np.outer(scale, scale)


def _is_positive(matrix: Matrix) -> bool:
    if not np.isfinite(matrix).all() or np.diag(matrix).min() <= 1e-200:
        return False
    return bool(np.linalg.eigvalsh(_correlations(matrix)).min() > 1e-10)


def _distance_left(now: Score) -> float:
    if not _is_positive(now.information):
        return math.inf
    return float(now.gradient @ np.linalg.solve(now.information, now.gradient))


def _why_not_converged(
    last: Score, names: tuple[str, ...], z: Vector, steps: int, max_steps: int
) -> str:
    if _distance_left(last) < CONVERGED:
        return ""
    for name, x, information in zip(names, z, np.diag(last.information), strict=True):
        if name in RANGES and information < 1e-3:
            edge = RANGES[name][int(x > 0)]
            return f"{name} runs to the end of its range. Fix {name}={show(float(edge))}."
    if steps == max_steps:
        return f"max_steps={max_steps} was not enough. Raise it, or start closer."
    return STALLED


def _check_identified(information: Matrix, names: tuple[str, ...]) -> None:
    for name, value in zip(names, np.diag(information), strict=True):
        if not value > 1e-18:
            problem = f"these data say nothing about {name}, at the starting values. Fix it."
            raise refusal("free", names, problem)
    if not _is_positive(information):
        flat = np.linalg.eigh(_correlations(information))[1][:, 0]
        tied = ", ".join(name for name, part in zip(names, flat, strict=True) if abs(part) > 0.01)
        raise refusal("free", names, f"only a combination of {tied} is identified. Fix one.")


def _refuse_impossible(
    history: StateHistory, place: tuple[int, ...], params: Params, free: tuple[str, ...]
) -> None:
    ends = (name for name in RANGES if name not in free and getattr(params, name) in RANGES[name])
    fixed = " and ".join(f"{name}={show(getattr(params, name))}" for name in ends)
    blame = f" with {fixed}. Change or free that, or check" if fixed else ". Check"
    start = ", the starting payoffs" * (params.update == "proportional")
    raise SettingError(
        f"data: the model cannot produce {history.describe(place, params)}, which has probability "
        f"0{blame} the {'network' if params.network else 'neighbourhood'}{start} and the treatment."
    )
