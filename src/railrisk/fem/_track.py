"""The rail as an endless beam on an elastic (Winkler) foundation.

With u the track modulus and EI the rail's bending stiffness, β = (u / 4EI)^¼. A unit wheel load at
distance z along the rail gives the sagging moment M and the shear V:

    M = e^(-β|z|) (cos β|z| - sin β|z|) / (4β)        V = sign(z) e^(-β|z|) cos β|z| / 2
"""

import numpy as np


def decay_per_mm(track_modulus_mpa: float, bending_stiffness_n_mm2: float) -> float:
    """β, the inverse of the length over which a wheel's effect fades."""
    return float((track_modulus_mpa / (4 * bending_stiffness_n_mm2)) ** 0.25)


def moment_and_shear(wheel_mm: np.ndarray, decay: float) -> tuple[np.ndarray, np.ndarray]:
    """Sagging moment (N·mm) and its slope (N) at the crack, per N on a wheel at `wheel_mm`."""
    beta_z = decay * np.abs(wheel_mm)
    moment = np.exp(-beta_z) * (np.cos(beta_z) - np.sin(beta_z)) / (4 * decay)
    return moment, np.sign(wheel_mm) * np.exp(-beta_z) * np.cos(beta_z) / 2


def wheel_positions_mm(decay: float) -> np.ndarray:
    """A whole pass. It includes peak reverse bending, and both sides of the jump in shear."""
    ahead = np.append(1, np.round(np.arange(1, 37) * np.pi / 24 / decay))
    return np.concatenate([-ahead[::-1], [0], ahead])
