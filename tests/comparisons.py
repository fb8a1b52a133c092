"""Distances from a reference, in standard errors. A result passes if it is under `LIMIT`.

Each has a cap: however large a result's own error is, it fails if it is farther off than that.
"""

import numpy as np

#: One comparison in 150,000 exceeds it by chance; the suite makes about 5,000.
LIMIT = 4.5


def deviation(found, expected, error, cap, rounding=0.0):
    """The worst of an array's. A difference up to `rounding` is the reference's own."""
    found, expected, error = (np.asarray(k, dtype=float) for k in (found, expected, error))
    distance = np.maximum(np.abs(found - expected) - rounding, 0)
    return float(np.max(distance / np.minimum(error, cap / LIMIT)))


def z(result, expected, name="rate", factor=1.5, theirs=0.0):
    """For a rate or a duration, whose cap is a factor. `theirs` is the reference's error."""
    found, truth = float(result[name]), float(expected[name])
    cap = truth * (factor - 1 if found > truth else 1 - 1 / factor)
    return deviation(found, truth, np.hypot(float(result[f"{name}_error"]), float(theirs)), cap)


def mean_z(statistics, expected, cap, theirs=0.0):
    """For what `weighted_statistics` returns."""
    error = np.hypot(statistics.mean_error.values, np.asarray(theirs))
    return deviation(statistics["mean"], expected, error, cap)


def density_z(paths, expected, cap, theirs=0.0):
    """For a bridge's log transition density."""
    error = np.hypot(float(paths.log_transition_density_error), theirs)
    return deviation(paths.log_transition_density, expected, error, cap)


def z_score(samples, expected, cap, n_reference=np.inf, rounding=0.0):
    """For the mean of independent samples."""
    error = samples.std(axis=0) * np.sqrt(1 / len(samples) + 1 / n_reference)
    return deviation(samples.mean(axis=0), expected, error, cap, rounding)


def moments_z(x, mean, variance, n_reference=np.inf, rounding=0.0):
    """For both moments. The reference's variance bounds the errors on either side."""
    squares, n = (x - mean) ** 2, 1 / (1 / len(x) + 1 / n_reference)
    width = np.sqrt(variance)
    error = np.maximum(squares.std(axis=0), np.sqrt(2) * variance) / np.sqrt(n)
    cap = LIMIT * 10 * variance / np.sqrt(n)  # a rare channel gives the squares a long tail
    return max(
        z_score(x, mean, LIMIT * 2 * width / np.sqrt(n), n_reference, rounding),
        deviation(squares.mean(axis=0), variance, error, cap, 2 * rounding * width),
    )


def ensemble_z(paths, case, positions=None, mean_action=None):
    """The worst of the means, the widths and the mean action, against a reference case."""
    x = (paths.position.values if positions is None else positions)[:, 10:-1:10]
    mean, std = (np.array(case[name])[1:-1] for name in ("mean", "std"))
    n, expected = case.get("n_paths", np.inf), mean_action or case["mean_action"]
    action = z_score(paths.action.values, expected, max(0.25 * abs(expected), 1), n)
    return max(moments_z(x, mean, std**2, n, rounding=5e-5), action)


def assert_calibrated(result_of, expected, name="rate", cap=0.15, n_seeds=12):
    """Over many seeds, the errors cover the truth, and the mean is within the share `cap` of it."""
    results = [result_of(seed) for seed in range(n_seeds)]
    found, error = (np.array([float(k[key]) for k in results]) for key in (name, f"{name}_error"))
    scores, scatter = np.abs(found - expected) / error, np.linalg.norm(error) / n_seeds
    print(f"{found.mean() / expected:.3f} ± {scatter / expected:.3f}, worst {scores.max():.1f}")
    print(
        f"{np.sum(scores < 2)} of {n_seeds} within two errors; RMS {np.mean(scores**2) ** 0.5:.2f}"
    )
    assert np.sum(scores > 2) <= n_seeds // 4 and scores.max() < LIMIT
    assert deviation(found.mean(), expected, scatter, cap * expected) < LIMIT
