"""An estimate with its resampled values, from which intervals and paired tests follow."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array
from pyfront.scoring.results import Condition

Utterances = Mapping[Condition, Sequence[Sequence]]  # for each utterance: its source, words and errors
_TAIL = 0.025


class Estimate(NamedTuple):
    """A statistic and its value in each resample.

    `resampled` is a vector, or has a column for each kind of resampling.
    """

    value: float
    resampled: Array  # NaN where a resample is undefined; it then counts against every conclusion

    @property
    def columns(self) -> Array:
        """The resampled values, as (resamples, kinds of resampling)."""
        return self.resampled.reshape(len(self.resampled), -1)

    def _ends(self) -> tuple[Array, Array]:
        """Return the lower and upper ends of the 95% interval for each kind of resampling."""
        unknown = np.isnan(self.columns)
        low = np.quantile(np.where(unknown, -np.inf, self.columns), _TAIL, axis=0, method="lower")
        return low, np.quantile(np.where(unknown, np.inf, self.columns), 1 - _TAIL, axis=0, method="higher")

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval, as its lower and upper end. They are infinite where the data cannot bound it."""
        low, high = self._ends()
        return float(low.min()), float(high.max())

    def minus(self, other: "Estimate") -> "Estimate":
        """Subtract another estimate. The difference is paired, since all estimates share their resamples."""
        return Estimate(self.value - other.value, self.resampled - other.resampled)

    @property
    def p_value(self) -> float:
        """The two-sided p-value against zero; the largest, if there are several kinds of resampling."""
        agreeing = np.maximum((self.columns > 0).sum(axis=0), (self.columns < 0).sum(axis=0)).min()
        return min(1.0, 2 * (len(self.resampled) - int(agreeing) + 1) / (len(self.resampled) + 1))


class _Accuracy(Estimate):
    def _ends(self) -> tuple[Array, Array]:
        """Return the interval's ends, with the lower end by speaker extended because error rates are skewed.

        A sample that lacks the hard speakers underestimates both the mean WER and its spread. So the lower arm grows by
        the factor by which it raises the WER, up to twice its length.
        """
        low, high = super()._ends()
        if 0 < (arm := self.value - low[0]) < np.inf:
            low[0] -= arm * arm / max(100 - self.value, arm)
        return low, high


def accuracy(wers: Mapping[Condition, Array], conditions: Sequence[Condition]) -> Estimate:
    """Estimate the mean word accuracy over the conditions, in percent.

    `wers` holds each condition's WER in the sample and then in every resample, as `SignFlips.wers` returns it.
    """
    table = np.array([wers[condition] for condition in conditions])
    present = np.isfinite(table)
    mean = np.where(present, table, 0).sum(axis=0) / np.where(present.any(axis=0), present.sum(axis=0), np.nan)
    return _Accuracy(100 - float(np.ravel(mean[0])[0]), 100 - mean[1:])


def error_reduction(own: Estimate, baseline: Estimate) -> Estimate:
    """Estimate the relative error reduction in percent, from two accuracies. The baseline must have errors."""
    errors = 100 - baseline.resampled
    gain = own.minus(baseline)
    resampled = 100 * gain.resampled / np.where(errors > 0, errors, np.nan)
    if 100 - baseline.interval[1] < (100 - baseline.value) / 4:  # too uncertain to divide by
        resampled[:] = np.nan
    return Estimate(100 * gain.value / (100 - baseline.value), resampled)


def holm(p_values: Sequence[float]) -> list[float]:
    """Correct p-values for multiple comparisons by Holm's method.

    The chance of any false finding among them is then at most the significance level chosen.
    """
    corrected, largest = [0.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable")):
        corrected[index] = largest = min(1.0, max(largest, (len(p_values) - rank) * p_values[index]))
    return corrected
