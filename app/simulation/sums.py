"""What the compiled loop adds up, how a chunk hands that on, and the figures that come of it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from app.engine.base.compiled import Floats, Integers, jitable
from app.engine.design import Design
from app.simulation.measures import COUNT, SUM, counting_rows, metric_names
from app.simulation.metrics import Figure, figures_from
from app.simulation.pairing import Estimate, noise_of
from app.simulation.percentiles import empty_histograms, percentiles


class Sums(NamedTuple):
    """Of consecutive trials. Batch 0 starts at trial 0, wherever these start."""

    totals: Floats
    histograms: Integers
    batch_size: int
    first_batch: int
    # The counts and the sums of `totals` as they stood at the end of each batch.
    marks: Floats


def empty_sums(design: Design, first: int, count: int, batch_size: int) -> Sums:
    rows, first_batch = len(counting_rows(design)), first // batch_size
    marks = np.zeros(((first + count - 1) // batch_size + 1 - first_batch, 2, rows))
    return Sums(np.zeros((rows, 3)), empty_histograms(), batch_size, first_batch, marks)


@jitable
def mark_batch(sums: Sums, batch: int) -> None:
    for row in range(len(sums.totals)):
        sums.marks[batch - sums.first_batch, COUNT, row] = sums.totals[row, COUNT]
        sums.marks[batch - sums.first_batch, SUM, row] = sums.totals[row, SUM]


def by_batch(sums: Sums) -> tuple[Floats, Floats]:
    """Each batch's own counts and sums, by row of the totals."""
    own = np.diff(sums.marks, axis=0, prepend=0)
    return own[:, COUNT], own[:, SUM]


def packed(design: Design, sums: Sums) -> Floats:
    """As one row of numbers, which `Cell` reads."""
    counts, values = by_batch(sums)
    table = np.hstack([values, counts[:, sorted(set(counting_rows(design)))]])
    bins = np.flatnonzero(sums.histograms != 0)
    parts = sums.totals, (sums.first_batch, len(bins)), bins, sums.histograms.flat[bins], table
    return np.concatenate([np.ravel(part) for part in parts])


class Cell:
    """One design in one scenario, from its chunks in order."""

    def __init__(self, design: Design, scenario: str, chunks: Iterable[Sequence[float]]) -> None:
        self.design, self.scenario = design, scenario
        rows = counting_rows(design)
        counters, self._counter_of = np.unique(rows, return_inverse=True)
        self._totals, self._histograms = np.zeros(3 * len(rows)), empty_histograms()
        self._batches = np.zeros((0, len(rows) + len(counters)))
        for chunk in chunks:
            self._add(np.asarray(chunk))

    def _add(self, chunk: Floats) -> None:
        totals, (first, used), rest = np.split(chunk, [len(self._totals), len(self._totals) + 2])
        bins, trials, table = np.split(rest, [int(used), 2 * int(used)])
        self._totals += totals
        self._histograms.ravel()[bins.astype(int)] += trials.astype(int)
        batches = table.reshape(-1, self._batches.shape[1])
        if (more := int(first) + len(batches) - len(self._batches)) > 0:
            self._batches = np.vstack([self._batches, np.zeros((more, batches.shape[1]))])
        self._batches[int(first) : int(first) + len(batches)] += batches

    def figures(self) -> list[Figure]:
        means = figures_from(self.design, self.scenario, self._totals)
        return means + [
            Figure(self.design.name, self.scenario, metric, value, None, means[0].trials)
            for metric, value in percentiles(self._histograms).items()
        ]

    def estimates(self) -> dict[str, Estimate]:
        """The figures by metric, with their noise."""
        names = metric_names(self.design)
        sums, counts = np.split(self._batches.T, [len(names)])
        noises = dict(zip(names, map(noise_of, sums, counts[self._counter_of]), strict=True))
        return {
            figure.metric: Estimate(
                figure.value, figure.se, figure.trials, noises.get(figure.metric)
            )
            for figure in self.figures()
        }
