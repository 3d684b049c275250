"""Rainflow counting of a history that repeats, so that every cycle closes."""

from __future__ import annotations

import numpy as np


def rainflow(history: np.ndarray) -> list[tuple[float, float]]:
    """The range and peak of each cycle in one period, largest first. A flat history has one."""
    top = int(history.argmax())
    loop = np.concatenate([history[top:], history[: top + 1]])
    steps = loop[1:] - loop[:-1]
    moving = steps.nonzero()[0]
    rising = steps[moving] > 0
    turns = loop[moving[1:][rising[1:] != rising[:-1]]].tolist()
    stack, cycles = [float(loop[0])], []
    for value in [*turns, stack[0]]:
        while len(stack) > 1 and abs(value - stack[-1]) >= abs(stack[-1] - stack[-2]):
            one, other = stack.pop(), stack.pop()
            cycles.append((abs(one - other), max(one, other)))
        stack.append(value)
    return sorted(cycles, reverse=True) or [(0.0, stack[0])]
