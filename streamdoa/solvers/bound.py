"""The stochastic Cramer-Rao bound (Stoica and Nehorai)."""

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.solution import Array


def cramer_rao_bound(
    steering: ArrayLike,
    derivatives: ArrayLike,
    source_covariance: ArrayLike,
    noise_power: float,
    n_snapshots: int,
) -> Array:
    """The least covariance of unbiased estimates of directions, for complex Gaussian sources in white noise.

    The sources' covariance and the noise power count as unknown.

    Args:
        steering: The sources' steering vectors (A), shape (sensors, sources).
        derivatives: Theirs with respect to the angle (D), of the same shape; or a stack of P such matrices
            for P parameters a source, such as azimuth and elevation.
        source_covariance: Shape (sources, sources), or the powers of uncorrelated sources.
        noise_power: Per sensor.
        n_snapshots: The number of independent snapshots (L).

    Returns:
        Shape (P * sources, P * sources), a parameter after another, in the square of the derivatives' unit.
    """
    atoms, slopes = checks.finite("steering", steering), checks.finite("derivatives", derivatives)
    sources = np.atleast_1d(checks.finite("source_covariance", source_covariance))
    noise, count = checks.non_negative("noise_power", noise_power), checks.count("n_snapshots", n_snapshots)
    if atoms.ndim != 2 or atoms.shape[1] >= len(atoms):
        raise InputError(
            f"steering must be (sensors, sources) with more sensors than sources, not {atoms.shape}"
        )
    n_sensors, n_sources = atoms.shape
    if slopes.ndim > 3 or slopes.shape[-2:] != atoms.shape:
        raise InputError(f"derivatives must have steering's shape {atoms.shape}, not {slopes.shape}")
    if sources.shape not in ((n_sources,), (n_sources, n_sources)):
        raise InputError(f"source_covariance must be for {n_sources} sources, not of shape {sources.shape}")
    if noise == 0:
        raise InputError("noise_power must be above 0")
    sources = np.diag(sources) if sources.ndim == 1 else sources

    slopes = np.hstack(list(slopes.reshape(-1, n_sensors, n_sources)))
    unexplained = slopes - atoms @ np.linalg.lstsq(atoms, slopes)[0]
    shaped = atoms @ sources
    signal = shaped.conj().T @ np.linalg.solve(shaped @ atoms.conj().T + noise * np.eye(n_sensors), shaped)
    repeats = slopes.shape[1] // n_sources
    information = (slopes.conj().T @ unexplained * np.tile(signal.T, (repeats, repeats))).real
    try:
        whitener = np.linalg.inv(np.linalg.cholesky(information))
    except np.linalg.LinAlgError:
        raise InputError(
            "There is no bound: with these derivatives and source_covariance a direction has no effect"
        ) from None
    return np.asarray(noise / (2 * count) * whitener.T @ whitener)
