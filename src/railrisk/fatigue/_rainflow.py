"""Three-point rainflow counting of a history that repeats.

The history is rotated to start and end at its highest peak, so that every cycle closes.
"""

import numpy as np


def rainflow(history: np.ndarray) -> list[tuple[float, float]]:
    """The range and peak of each cycle in one period, largest first. A flat history has one."""
    top = int(history.argmax())
    period = np.concatenate([history[top:], history[: top + 1]])
    steps = period[1:] - period[:-1]
    moving = steps.nonzero()[0]
    rising = steps[moving] > 0
    reversals = period[moving[1:][rising[1:] != rising[:-1]]].tolist()
    stack, cycles = [float(period[0])], []
    for value in [*reversals, stack[0]]:
        while len(stack) > 1 and abs(value - stack[-1]) >= abs(stack[-1] - stack[-2]):
            one, other = stack.pop(), stack.pop()
            cycles.append((abs(one - other), max(one, other)))
        stack.append(value)
    return sorted(cycles, reverse=True) or [(0.0, stack[0])]
