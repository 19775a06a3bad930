"""Tests of what the paper claims about its experiments. Every array has seeds as its first axis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saddlenet.core.arrays import Array
from saddlenet_coordinator.studies.intervals import LEVEL, Interval, interval

NEAR_ZERO = 0.1
"""An average counts as having fallen to zero once it is below this share of its peak."""

CLOSE = 0.1
"""Bandit regret counts as close to full information's within this share of it."""

RESAMPLES = 2000


@dataclass(frozen=True)
class Finding:
    claim: str
    subject: str
    evidence: str
    verdict: str


def _verdict(*, holds: bool, fails: bool) -> str:
    return "holds" if holds else "does not hold" if fails else "not shown"


def falls_to_zero(subject: str, rounds: Array, totals: Array) -> Finding:
    """`totals` [seeds, rounds] are cumulative."""
    averages = totals / rounds
    peak = np.abs(averages.mean(axis=0)).max()
    last = interval(averages[:, -1] / peak)
    verdict = _verdict(holds=last.high <= NEAR_ZERO, fails=last.low > NEAR_ZERO)
    return Finding("Averages fall to zero", subject, f"ends at {last:.1%} of its peak", verdict)


def loss_adds_regret(subject: str, losses: Sequence[float], regrets: Array) -> Finding:
    """`regrets` [seeds, losses], where the first loss is zero. Each seed gets its own line through them."""
    slopes = np.polyfit(losses, regrets.T, 1)[0]
    rise = interval(slopes * losses[-1] / np.abs(regrets[:, 0].mean()))
    evidence = f"{rise:+.2%} from no loss to {losses[-1]:g}"
    return Finding("More loss gives more regret", subject, evidence, _verdict(holds=rise.low > 0, fails=rise.high < 0))


def bandit_is_close(subject: str, full: Array, bandit: Array) -> Finding:
    excess = interval((bandit - full) / np.abs(full.mean()))
    verdict = _verdict(
        holds=excess.low >= -CLOSE and excess.high <= CLOSE, fails=excess.low > CLOSE or excess.high < -CLOSE
    )
    return Finding("Bandit is close to full information", subject, f"regret differs by {excess:+.1%}", verdict)


def grows_slowly(subject: str, measure: str, most: float, horizons: Sequence[int], totals: Array) -> Finding:
    """`totals` [seeds, horizons]. The exponent is the log-log slope of their mean; seeds are resampled."""
    claim = f"{measure.capitalize()} grows at most as T^{most:g}"
    if (totals.mean(axis=0) <= 0).any():
        last = interval(totals[:, -1])
        evidence = f"no exponent, as it is not always positive: {last:.4g} at T = {horizons[-1]:,}"
        return Finding(claim, subject, evidence, _verdict(holds=last.high <= 0, fails=False))
    picks = np.random.default_rng(0).integers(len(totals), size=(RESAMPLES, len(totals)))
    means = np.vstack([totals.mean(axis=0), totals[picks].mean(axis=1)])
    slopes = np.polyfit(np.log(horizons), np.log(means.clip(np.finfo(float).tiny)).T, 1)[0]
    low, high = np.quantile(slopes[1:], [(1 - LEVEL) / 2, (1 + LEVEL) / 2])
    exponent = Interval(float(slopes[0]), float(low), float(high))
    return Finding(claim, subject, f"exponent {exponent:.2f}", _verdict(holds=high <= most, fails=low > most))
