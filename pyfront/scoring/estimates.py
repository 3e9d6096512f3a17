"""An estimate with its resampled values, from which intervals and paired tests follow."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pyfront.arrays import Array
from pyfront.scoring.results import Condition

Utterances = Mapping[Condition, Sequence[Sequence]]  # for each utterance: its source, words and errors
_TAIL = 0.025


class Estimate(NamedTuple):
    """A figure, and what it comes to in each resample: a vector, or a column for each kind of resampling."""

    value: float
    resampled: Array  # NaN where a resample says nothing; it then counts against every conclusion

    @property
    def columns(self) -> Array:
        return self.resampled.reshape(len(self.resampled), -1)

    def _ends(self) -> tuple[Array, Array]:
        unknown = np.isnan(self.columns)
        low = np.quantile(np.where(unknown, -np.inf, self.columns), _TAIL, axis=0, method="lower")
        return low, np.quantile(np.where(unknown, np.inf, self.columns), 1 - _TAIL, axis=0, method="higher")

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval, as its lower and upper end. They are infinite where the data cannot bound it."""
        low, high = self._ends()
        return float(low.min()), float(high.max())

    def minus(self, other: "Estimate") -> "Estimate":
        """Paired, since all estimates share their resamples."""
        return Estimate(self.value - other.value, self.resampled - other.resampled)

    @property
    def p_value(self) -> float:
        """Two-sided, against zero."""
        agreeing = np.maximum((self.columns > 0).sum(axis=0), (self.columns < 0).sum(axis=0)).min()
        return min(1.0, 2 * (len(self.resampled) - int(agreeing) + 1) / (len(self.resampled) + 1))


class _Accuracy(Estimate):
    def _ends(self) -> tuple[Array, Array]:
        """Error rates are skewed. A sample that lacks the hard speakers errs twice: in its mean, and in its spread.

        So the speakers' lower arm grows by the factor by which it raises the WER, up to twice its length.
        """
        low, high = super()._ends()
        if 0 < (arm := self.value - low[0]) < np.inf:
            low[0] -= arm * arm / max(100 - self.value, arm)
        return low, high


def accuracy(wers: Mapping[Condition, Array], conditions: Sequence[Condition]) -> Estimate:
    """From each condition's WER in the sample, and then in every resample."""
    table = np.array([wers[condition] for condition in conditions])
    present = np.isfinite(table)
    mean = np.where(present, table, 0).sum(axis=0) / np.where(present.any(axis=0), present.sum(axis=0), np.nan)
    return _Accuracy(100 - float(np.ravel(mean[0])[0]), 100 - mean[1:])


def fewer_errors(own: Estimate, baseline: Estimate) -> Estimate:
    """The relative reduction in percent, from two accuracies. The baseline must have errors."""
    errors = 100 - baseline.resampled
    gain = own.minus(baseline)
    resampled = 100 * gain.resampled / np.where(errors > 0, errors, np.nan)
    if 100 - baseline.interval[1] < (100 - baseline.value) / 4:  # too uncertain to divide by
        resampled[:] = np.nan
    return Estimate(100 * gain.value / (100 - baseline.value), resampled)


def holm(p_values: Sequence[float]) -> list[float]:
    """Corrected for their number: the chance of any false finding among them is at most the level chosen."""
    corrected, largest = [0.0] * len(p_values), 0.0
    for rank, index in enumerate(np.argsort(p_values, kind="stable")):
        corrected[index] = largest = min(1.0, max(largest, (len(p_values) - rank) * p_values[index]))
    return corrected
