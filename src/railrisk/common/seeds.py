"""Random streams that depend on a seed and a name, never on order or workers."""

import hashlib

import numpy as np

from railrisk.common.errors import InputError


def random_stream(seed: int, name: str) -> np.random.Generator:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"The seed must be a whole number from 0 up, not {seed}.")
    digest = hashlib.sha256(f"{seed}:{name}".encode()).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest[:16])))
