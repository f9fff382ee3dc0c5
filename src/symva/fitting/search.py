"""Finds the valley of the best fit from the defaults, with more starts only where needed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from symva.fitting.axes import Axis
from symva.fitting.noise import rms, scatter, spread
from symva.fitting.objective import Minimum, Objective, Predictor, Values, descend

_SEARCH_POINTS = 300
_SCREEN_POINTS = 24
_SCREENED = 96
_MOST_STARTS = 12
# The search ends when this many further starts have reached the best cost and none has beaten it.
_CONFIRMATIONS = 4
_SAME_COST = 0.01
_TOLERANCE = 1e-4
_EVALUATIONS = 60
# Residuals this small are the rounding of the data.
EXACT = 1e-6
# Residuals count as noise if they are below the first, and within the second of their scatter.
_LARGEST_NOISE = 0.1
_NOISE_RATIO = 1.5
# So far below each reading that a model which is many decades too low still has a slope.
_DEEP_KNEE = 1e-100
# The change of a residual at which a parameter is felt.
_FELT = 0.05


def search(
    predict: Predictor, clear: Any, axes: Sequence[Axis], start: Values, robust: bool
) -> Values:
    """Values near the best fit to the logarithms of the `clear` points."""
    index = np.flatnonzero(clear)
    index = index[predict.points.take(index).thinned(_SEARCH_POINTS)]
    objective = _logarithmic(predict.at(index), robust)
    few = objective.predict.points.thinned(_SCREEN_POINTS)
    screen = _logarithmic(objective.predict.at(few), robust)

    start = _sized(objective, screen, axes, start)
    best = _descend(objective, axes, start)
    further, confirmed = _further_starts(screen, axes, start, best.values), 0
    while confirmed < _CONFIRMATIONS and not _is_noise(best, objective):
        if (values := next(further, None)) is None:
            break
        found = _descend(objective, axes, values)
        if found.cost < best.cost * (1 - _SAME_COST):
            best, confirmed = found, 0
        elif found.cost < best.cost * (1 + _SAME_COST):
            confirmed += 1
    return best.values


def _logarithmic(predict: Predictor, robust: bool) -> Objective:
    knee = np.maximum(_DEEP_KNEE * np.abs(predict.points.measured), np.finfo(float).tiny)
    return Objective(predict, knee, 1.0, "soft_l1" if robust else "linear", _LARGEST_NOISE)


def _is_noise(found: Minimum, objective: Objective) -> bool:
    size = (rms if objective.loss == "linear" else spread)(found.residuals)
    noise = scatter(found.residuals, objective.predict.points.curve)
    return size < max(EXACT, min(_LARGEST_NOISE, _NOISE_RATIO * noise))


def _sized(objective: Objective, screen: Objective, axes: Sequence[Axis], start: Values) -> Values:
    """`start`, with a size for each value that has none, such as a resistance of 0."""
    ready = [axis for axis in axes if axis.can_start(start[axis.name])]
    for axis in axes:
        if axis not in ready:
            if ready:
                start = descend(objective, ready, start, 100 * _TOLERANCE, _EVALUATIONS).values
            start = start | {axis.name: _scanned(screen, axis, start)}
            ready.append(axis)
    return start


def _scanned(screen: Objective, axis: Axis, values: Values) -> float:
    """The value of one parameter that fits best, of those at which it has an effect."""
    tried = axis.scan()
    residuals = screen.residuals(screen.predict.many([values | {axis.name: x} for x in tried]))
    changes = np.abs(np.diff(residuals, axis=0)).max(axis=1)
    effect = np.maximum(np.r_[changes, 0.0], np.r_[0.0, changes])
    felt = effect >= min(_FELT, effect.max() / 2)
    return float(tried[felt][screen.cost(residuals[felt]).argmin()])


def _further_starts(
    screen: Objective, axes: Sequence[Axis], start: Values, best: Values
) -> Iterator[Values]:
    """Seeded random starts, about the first one and about where it led; the best come first."""
    rng = np.random.default_rng(0)
    groups = []
    for centre, share in ((start, 1.0), (best, 0.5)):
        trials = []
        for _ in range(_SCREENED // 2):
            moving = rng.permutation(len(axes))[: max(1, round(share * len(axes)))]
            moved = {axes[k].name: axes[k].random(start[axes[k].name], rng) for k in moving}
            trials.append(centre | moved)
        costs = screen.cost(screen.residuals(screen.predict.many(trials)))
        groups.append([trials[k] for k in np.argsort(costs)[: _MOST_STARTS // 2]])
    for pair in zip(*groups, strict=True):
        yield from pair


def _descend(objective: Objective, axes: Sequence[Axis], start: Values) -> Minimum:
    return settle(objective, axes, start, _TOLERANCE, _EVALUATIONS)


def settle(
    objective: Objective, axes: Sequence[Axis], start: Values, tolerance: float, evaluations: int
) -> Minimum:
    """Descend, and again if a parameter was lost on the way.

    One that has sunk towards 0 has no slope in its logarithm, even if the fit now wants it back.
    """
    best = descend(objective, axes, start, tolerance, evaluations)
    for _ in axes:
        residuals, jacobian = objective.linearised(best.values, [axis.name for axis in axes])
        norms = np.linalg.norm(jacobian, axis=0)
        norms[~(norms > 0) | np.isinf(norms)] = np.inf
        steps = np.linalg.lstsq(jacobian / norms, -residuals, rcond=1e-8)[0] / norms
        revived = {}
        for axis, step, norm in zip(axes, steps, norms, strict=True):
            value = best.values[axis.name]
            lost = axis.is_logarithmic(value) and abs(value) * norm < rms(residuals) / 10
            if lost and step / value > 10:
                revived[axis.name] = axis.moved(value, float(np.log(step / value)))
        if not revived:
            break
        found = descend(objective, axes, best.values | revived, tolerance, evaluations)
        if found.cost >= best.cost * (1 - tolerance):
            return replace(best, converged=best.converged or found.converged)
        best = found
    return best
