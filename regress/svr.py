"""Many support-vector regressions on the same few samples, and the search for the settings that they share."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from itertools import product

import numpy as np
import sklearn
from scipy.fft import dct
from scipy.spatial.distance import cdist
from sklearn.svm import SVR

from ..models.base import FloatArray, IntArray

CAPACITIES = (3.0, 10.0, 30.0, 100.0)
KERNEL_WIDTHS = (0.7, 1.0, 1.3, 1.8, 2.5)
BANDS = (0.005, 0.02, 0.08)
#: The solver stops within this share of a target's deviation. Less costs time and gains nothing in cross-validation.
TOLERANCE = 0.004

_SEARCH_COLUMNS = 24
# Errors this close are a tie, which the lower capacity wins: it is the smoother model, and much the quicker to fit.
_TIE = 1.02


@dataclass(frozen=True)
class Hyperparameters:
    """Capacity C, the Gaussian kernel's width σ and the insensitive band ε, for standardised features and targets."""

    capacity: float
    kernel_width: float
    band: float

    @property
    def gamma(self) -> float:
        return 0.5 / self.kernel_width**2

    def kernel(self, left: FloatArray, right: FloatArray) -> FloatArray:
        return np.exp(-self.gamma * cdist(left, right, "sqeuclidean"))

    def estimator(self) -> SVR:
        """The scikit-learn estimator that is fitted to each standardised target."""
        return SVR(C=self.capacity, gamma=self.gamma, epsilon=self.band, tol=TOLERANCE, shrinking=False)  # pyright: ignore[reportArgumentType]


@dataclass(frozen=True)
class SvrBank:
    """One fitted SVR per column. All share their samples and so their kernel: prediction is one matrix product."""

    hyperparameters: Hyperparameters
    weights: FloatArray  # samples × columns, in the targets' units
    intercepts: FloatArray  # NaN for a column that had no samples

    def predict(self, features: FloatArray, sample_features: FloatArray) -> FloatArray:
        predicted = self.hyperparameters.kernel(features, sample_features) @ self.weights
        predicted += self.intercepts
        return predicted


@dataclass(frozen=True)
class Search:
    """Cross-validated RMSE over `CAPACITIES` × `KERNEL_WIDTHS` at the narrowest band, and the best settings."""

    surface: FloatArray
    best: Hyperparameters


# Features, their kernel, one standardised target, settings -> support rows, their weights, the intercept.
Solver = Callable[[FloatArray, FloatArray, FloatArray, Hyperparameters], tuple[np.ndarray, FloatArray, float]]


def fit_bank(features: FloatArray, targets: FloatArray, settings: Hyperparameters, *, quick: bool = False) -> SvrBank:
    """Fit an SVR to each column of `targets`, on the rows where that column is not NaN.

    `quick` calls the solver behind scikit-learn's `SVR` without the estimator's checks, which on a few dozen samples
    cost more than the fit. Cross-validation needs that; the numbers are the same.

    >>> x = np.linspace(-1, 1, 9)[:, None]
    >>> bank = fit_bank(x, np.hstack([x**2, 0 * x + 7]), Hyperparameters(100.0, 1.0, 0.005))
    >>> bank.predict(np.array([[0.6]]), x).round(1)
    array([[0.4, 7. ]])
    """
    solve = _quick_solver() if quick else _solve_with_estimator
    kernel = settings.kernel(features, features)
    known = np.isfinite(targets)
    masked = np.ma.masked_array(targets, ~known)
    mean, deviation = masked.mean(axis=0).filled(np.nan), masked.std(axis=0).filled(0.0)
    varies = deviation > 1e-9 * np.maximum(np.abs(mean), 1.0)
    standard = np.ascontiguousarray(((targets - mean) / np.where(varies, deviation, 1.0)).T)
    weights, intercepts = np.zeros(targets.shape), np.zeros(targets.shape[1])
    patterns, pattern_of = np.unique(known, axis=1, return_inverse=True)
    with sklearn.config_context(assume_finite=True, skip_parameter_validation=True):
        for number, pattern in enumerate(patterns.T):
            rows = np.flatnonzero(pattern)
            own_features, own_kernel = features[rows], kernel[np.ix_(rows, rows)]
            for column in np.flatnonzero(varies & (pattern_of.ravel() == number)):
                support, dual, intercepts[column] = solve(own_features, own_kernel, standard[column, rows], settings)
                weights[rows[support], column] = dual
    return SvrBank(settings, weights * deviation, intercepts * deviation + mean)


def search_hyperparameters(features: FloatArray, targets: FloatArray, folds: list[IntArray]) -> Search:
    """The settings that best predict the rows of each fold from the other rows. `targets` holds no NaN."""
    stand_ins = _condense(targets)

    def error(settings: Hyperparameters) -> float:
        residuals = []
        for held in folds:
            rest = np.delete(features, held, axis=0)
            bank = fit_bank(rest, np.delete(stand_ins, held, axis=0), settings, quick=True)
            residuals.append(bank.predict(features[held], rest) - stand_ins[held])
        return float(np.sqrt(np.mean(np.concatenate(residuals) ** 2)))

    grid = [Hyperparameters(capacity, width, BANDS[0]) for capacity, width in product(CAPACITIES, KERNEL_WIDTHS)]
    errors = {settings: error(settings) for settings in grid}
    surface = np.reshape(list(errors.values()), (len(CAPACITIES), len(KERNEL_WIDTHS)))
    tied = [settings for settings in grid if errors[settings] <= _TIE * surface.min()]
    leader = min(tied, key=lambda settings: (settings.capacity, errors[settings]))
    by_band = {leader: errors[leader]} | {wider: error(wider) for wider in (replace(leader, band=b) for b in BANDS[1:])}
    return Search(surface, min(by_band, key=by_band.__getitem__))


def _condense(targets: FloatArray) -> FloatArray:
    """A few columns that vary over the rows as all the columns do, with the same mean square.

    They are even mixtures of the principal components: each is as rough as a typical column, where a single
    component is much smoother or much rougher, and a sample of columns misses the few that carry most of the error.
    """
    if targets.shape[1] <= _SEARCH_COLUMNS:
        return targets
    left, size, _ = np.linalg.svd(targets - targets.mean(axis=0), full_matrices=False)
    components = left * size
    # The sign of a component is arbitrary, and differs between linear-algebra libraries.
    components *= np.sign(left[np.abs(left).argmax(axis=0), np.arange(len(size))])
    mixtures = np.asarray(dct(components, type=4, norm="ortho", axis=1)) * np.sqrt(len(size) / targets.shape[1])
    return mixtures[:, :: max(1, len(size) // _SEARCH_COLUMNS)]


def _solve_with_estimator(
    features: FloatArray, kernel: FloatArray, target: FloatArray, settings: Hyperparameters
) -> tuple[np.ndarray, FloatArray, float]:
    fitted = settings.estimator().fit(features, target)
    return fitted.support_, np.asarray(fitted.dual_coef_)[0], float(fitted.intercept_[0])


@cache
def _quick_solver() -> Solver:
    """scikit-learn's binding to libsvm. It is private, so it is used only if it gives the estimator's answer."""
    try:
        from sklearn.svm import _libsvm  # pyright: ignore[reportAttributeAccessIssue]

        def solve(
            features: FloatArray, kernel: FloatArray, target: FloatArray, settings: Hyperparameters
        ) -> tuple[np.ndarray, FloatArray, float]:
            options = {"C": settings.capacity, "epsilon": settings.band, "tol": TOLERANCE, "shrinking": 0}
            support, _, _, dual, intercept, *_ = _libsvm.fit(
                kernel, target, svm_type=3, kernel="precomputed", **options
            )
            return support, dual[0], intercept[0]

        features, settings = np.arange(4.0)[:, None], Hyperparameters(10.0, 1.0, 0.01)
        trial = (features, settings.kernel(features, features), np.array([0.0, 1.0, 3.0, 2.0]), settings)
        # The estimator goes first, since it also turns libsvm's printing off.
        pairs = zip(_solve_with_estimator(*trial), solve(*trial), strict=True)
        if all(np.allclose(expected, found) for expected, found in pairs):
            return solve
    except (ImportError, AttributeError, TypeError, ValueError, IndexError):
        pass
    return _solve_with_estimator
