"""The regressions as scikit-learn estimators, for pipelines with the preprocessing classes."""

from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted, check_scalar, validate_data

from ftirflow.models.local import LocalPls
from ftirflow.models.pls import Pls, fit_pls

_FOLDS_AT_ONCE = 64


class _Regressor(RegressorMixin, BaseEstimator):
    def _training_set(self, X: ArrayLike, y: ArrayLike, *counts: str) -> tuple[Any, Any]:
        for name in counts:
            check_scalar(getattr(self, name), name, Integral, min_val=1)
        spectra, values = validate_data(
            self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2
        )
        return spectra, values.astype(np.float64)

    def _unknowns(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)


class _Linear(_Regressor):
    def _keep(self, fit: Pls) -> Self:
        self.coef_, self.vip_ = fit.coefficients, fit.vip
        self.intercept_ = float(fit.level - fit.mean @ self.coef_)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return (spectra,) for (spectra, points), in the units of the training values."""
        return self._unknowns(X) @ self.coef_ + self.intercept_


class PLSRegressor(_Linear):
    """Partial least squares of (spectra, points) on one value (spectra,).

    Columns are centred, and with `scale` divided by their standard deviation. After `fit`,
    `coef_` and `vip_` are (points,). Components beyond the rank of the data add nothing.

    >>> from ftirflow.models import PLSRegressor
    >>> PLSRegressor(2).fit([[0, 1], [1, 0], [2, 2]], [1, 2, 6]).predict([[3, 1]]).round(6)
    array([7.])
    """

    def __init__(self, n_components: int = 10, *, scale: bool = False) -> None:
        self.n_components = n_components
        self.scale = scale

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        spectra, values = self._training_set(X, y, "n_components")
        components = min(self.n_components, *spectra.shape)
        return self._keep(fit_pls(spectra, values, components, self.scale)[0])


class PLSRegressorCV(_Linear):
    """`PLSRegressor` with the number of components that cross-validates best.

    `cv` is what scikit-learn takes: a number of folds, or a splitter, to which `fit` passes
    `groups`. After `fit`, `rmse_` (components,) holds the error with 1, 2, ... components, and
    `n_components_` the best number. That lowest error is optimistic, since it was chosen.

    >>> import numpy as np
    >>> from ftirflow.models import PLSRegressorCV
    >>> spectra = np.random.default_rng(0).normal(size=(30, 3))
    >>> PLSRegressorCV(cv=5).fit(spectra, spectra @ [1, 2, 3]).n_components_
    3
    """

    def __init__(self, max_components: int = 25, *, scale: bool = False, cv: Any = 10) -> None:
        self.max_components = max_components
        self.scale = scale
        self.cv = cv

    def fit(self, X: ArrayLike, y: ArrayLike, groups: ArrayLike | None = None) -> Self:
        spectra, values = self._training_set(X, y, "max_components")
        most = min(self.max_components, *spectra.shape)
        splits = list(check_cv(self.cv).split(spectra, values, groups))
        errors = []
        for start in range(0, len(splits), _FOLDS_AT_ONCE):
            some = splits[start : start + _FOLDS_AT_ONCE]
            members = np.array([np.isin(np.arange(len(values)), train) for train, _ in some])
            fits = fit_pls(spectra, values, most, self.scale, members)
            for fit, (_, test) in zip(fits, some, strict=True):
                errors.append(fit.predictions(spectra[test]) - values[test, None])
        self.rmse_ = np.sqrt(np.mean(np.vstack(errors) ** 2, axis=0))
        self.n_components_ = int(self.rmse_.argmin()) + 1
        return self._keep(fit_pls(spectra, values, self.n_components_, self.scale)[0])


class LocalPLSRegressor(_Regressor):
    """For each unknown, PLS on the `n_neighbors` training spectra that correlate best with it.

    Their columns are standardised. The predictions with `min_components` to `max_components`
    are averaged, with more weight on those that fit the unknown well with small coefficients.

    >>> import numpy as np
    >>> from ftirflow.models import LocalPLSRegressor
    >>> spectra = np.random.default_rng(0).normal(size=(200, 4))
    >>> model = LocalPLSRegressor(20, min_components=4).fit(spectra, spectra @ [1, 2, 3, 4])
    >>> model.predict([[1, 0, 0, 1]]).round(6)
    array([5.])
    """

    def __init__(
        self, n_neighbors: int = 80, *, min_components: int = 3, max_components: int = 25
    ) -> None:
        self.n_neighbors = n_neighbors
        self.min_components = min_components
        self.max_components = max_components

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        names = "n_neighbors", "min_components", "max_components"
        self.spectra_, self.values_ = self._training_set(X, y, *names)
        check_scalar(self.min_components, "min_components", Integral, max_val=self.max_components)
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return (spectra,) for (spectra, points), in the units of the training values."""
        unknowns = self._unknowns(X)
        settings = self.n_neighbors, self.min_components, self.max_components
        return LocalPls(self.spectra_, self.values_, *settings).predict(unknowns)
