"""Pairing the rows of a log with pulses that were timed by another clock.

A *chain* is a sequence of pairs that one straight line maps from the log's clock to the
recording's. Chains grow from seeds, which are single pairs whose neighbours also fit.
The best chain is accepted if chance cannot explain it and no rival comes close. The
search is then repeated before and after it, for logs whose clock jumps.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import ndimage, signal, special, stats

from .timeline import nearest

_JITTERS = 0.001 * 1.6 ** np.arange(10)  # standard deviations that are tried, in s
_TIGHT = 0.03  # A larger jitter, in seconds, is no sign in itself of a true match.
_LONGEST_LAG = 0.1  # seconds by which a screen or a port may delay one pulse
_DRIFT = 1e-3  # the prior standard deviation of the ratio of the two clocks' rates
_NEIGHBOURS, _ANCHORS, _ENDS = 10, 12, 2
_SKIP = 2.3  # minus the log odds that a row lacks its pulse and a pulse its row
_CHANCE = 10  # the log odds against chance that a chain needs, beyond the search
_DECISIVE = 8  # the log Bayes factor by which codes settle a tie
_MOST = 0.7
FEWEST_PAIRS = 5


class NoMatch(ValueError):
    """No part of the log has the spacing of the pulses."""


class Ambiguous(ValueError):
    """Several pairings fit equally well."""


@dataclass(frozen=True)
class Series:
    """Events on one clock: rising ``times``, and whole-number ``codes``."""

    times: np.ndarray
    codes: np.ndarray

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, part: slice) -> "Series":
        return Series(self.times[part], self.codes[part])

    @property
    def rate(self) -> float:
        """The events per second, not counting breaks."""
        gaps = np.sort(np.diff(self.times))
        return 1 / gaps[: max(1, len(gaps) * 9 // 10)].mean() if len(gaps) else 1.0


@dataclass(frozen=True)
class Match:
    """Where each row of a log lies in the recording.

    Attributes
    ----------
    pulses : ndarray of int, shape (n_rows,)
        The row's pulse, or -1.
    clock : ndarray, shape (n_rows,)
        The row's time, by the fitted relation of the clocks.
    placed : ndarray of bool, shape (n_rows,)
        Whether there are pairs near enough for that time to be trusted.
    scale : float
        Seconds of the recording for each unit of the log.
    n_stretches : int
        The number of stretches between which the offset of the clocks jumps.
    """

    pulses: np.ndarray
    clock: np.ndarray
    placed: np.ndarray
    scale: float
    n_stretches: int


@dataclass(frozen=True)
class _Chain:
    rows: np.ndarray
    pulses: np.ndarray
    offset: float
    slope: float
    jitter: float
    fit: float  # the log likelihood ratio against pulses at random times
    coded: float = 0.0  # the log Bayes factor of the codes

    @property
    def score(self) -> float:
        return self.fit + self.coded

    def beats(self, other: "_Chain") -> bool:
        """Return whether a lead is more than lost ends and jitter can explain."""
        margin = 2.5 * self.fit / len(self.rows) + 3 * np.sqrt(len(self.rows))
        lead = self.score - other.score
        return lead > margin or (lead > 0 and self.coded > other.coded + _DECISIVE)

    def has(self, row: int, pulse: int) -> bool:
        return bool(np.any(self.pulses[self.rows == row] == pulse))

    def extends(self, other: "_Chain") -> bool:
        """Return whether this gives the other's pulses, and more, to different rows."""
        more = len(self.rows) > len(other.rows)
        shared = np.isin(other.pulses, self.pulses).mean()
        return bool(more and shared > _MOST and self.contradicts(other))

    def contradicts(self, other: "_Chain") -> bool:
        _, mine, theirs = np.intersect1d(self.rows, other.rows, return_indices=True)
        same = np.sum(self.pulses[mine] == other.pulses[theirs])
        shared = max(len(mine), np.isin(self.pulses, other.pulses).sum())
        return 3 * (shared - same) > min(len(self.rows), len(other.rows))


def match_times(
    steps: np.ndarray,
    codes: np.ndarray,
    pulses: Series,
    starts: Sequence[float] = (),
    told: bool = False,
) -> Match:
    """Pair rows with pulses by their spacing and their codes.

    Parameters
    ----------
    steps : ndarray, shape (n_rows - 1,)
        The time from each row to the next, or infinity where the log's clock restarts.
    codes : ndarray of int, shape (n_rows,)
        The rows' codes or conditions. They need not be numbered as the pulses' are.
    pulses : Series
        The pulses, in seconds.
    starts : list of float
        Times at which the first row is expected. A pairing that puts it there is
        preferred to others that fit as well.
    told : bool
        Whether the one time in ``starts`` is known, to within half of a step.

    Raises
    ------
    NoMatch, Ambiguous
        If no pairing is better than chance, or than all others.
    """
    for scale in _scales(steps, pulses):
        # Rows that are further apart than the recording is long are in no one chain.
        gaps = np.minimum(scale * steps, np.ptp(pulses.times) + 60)
        log = Series(np.r_[0, np.cumsum(gaps)], codes)
        # The expected times count the whole of each gap.
        lost = np.r_[0, np.cumsum(np.nan_to_num(scale * steps - gaps, posinf=1e12))]
        expected = [start + log.times + lost for start in starts if told or scale == 1]
        try:
            first = _best_chain(log, pulses, expected, told)
        except NoMatch:
            continue
        chains = sorted(_all_chains(log, pulses, first), key=lambda c: c.rows[0])
        return _pair_up(log, pulses, chains, scale)
    raise NoMatch


def _scales(steps: np.ndarray, pulses: Series) -> Iterator[float]:
    """Yield the seconds that a unit of the log may be."""
    yield 1.0
    known = steps[np.isfinite(steps)]
    if min(len(known), len(pulses)) < FEWEST_PAIRS:
        return
    ratio = np.median(np.diff(pulses.times)) / np.median(known)
    if power := round(np.log10(ratio) / 3):
        yield 1000.0**power
    # Samples at any rate, if the first and the last rows, or their neighbours, match.
    times = np.r_[0, np.cumsum(known)]
    for first, last in ((0, 0), (1, 0), (0, 1)):
        yield np.ptp(pulses.times) / (times[-1 - last] - times[first])


def _all_chains(log: Series, pulses: Series, chain: _Chain) -> list[_Chain]:
    """Return a chain, with those that lie before and after it."""
    rows, marks, found = chain.rows, chain.pulses, [chain]
    if len(rows) <= 2 * _ENDS:
        return found
    # The ranges overlap the chain, since a pair at its end may be a coincidence.
    for i, j, i_stop, j_stop in (
        (0, 0, rows[_ENDS], marks[_ENDS]),
        (rows[-_ENDS], marks[-_ENDS], None, None),
    ):
        part, others = log[i:i_stop], pulses[j:j_stop]
        if min(len(part), len(others)) <= 3 * _ENDS:
            continue
        try:
            best = _best_chain(part, others, [], False)
        except (NoMatch, Ambiguous):
            continue
        found += [
            replace(each, rows=each.rows + i, pulses=each.pulses + j)
            for each in _all_chains(part, others, best)
        ]
    return found


def _best_chain(
    log: Series, pulses: Series, expected: Sequence[np.ndarray], told: bool
) -> _Chain:
    """Return the one chain that is better than chance and than its rivals."""
    chains: list[_Chain] = []

    def explore(seeds: Iterator[tuple[int, int]]) -> None:
        for row, pulse in seeds:
            inside = 0 <= row < len(log) and 0 <= pulse < len(pulses)
            if inside and not any(c.has(row, pulse) for c in chains):
                chains.append(_grow(log, pulses, row, pulse))

    def error(chain: _Chain) -> float:
        row, time = chain.rows[0], pulses.times[chain.pulses[0]]
        return min((abs(times[row] - time) for times in expected), default=np.inf)

    for times in expected:
        index, lags = nearest(pulses.times, times)
        close = np.flatnonzero(
            np.abs(lags) < (0.5 / log.rate if told else _LONGEST_LAG)
        )
        explore((int(row), int(index[row])) for row in close[:5])
    whole = [chain for chain in chains if _is_whole(chain, log, pulses)]
    if told:
        whole += [c for c in chains if _is_beyond_chance(c, log, pulses)]
        if not whole:
            raise NoMatch
        return min(whole, key=error)
    likely = min(whole, key=error, default=None)

    explore(_seeds(log, pulses))
    best = None
    for _ in range(5):
        if (leader := max(chains, key=lambda chain: chain.score)) is best:
            break
        best = leader
        explore(_rival_seeds(log, pulses, best))
    best = max(chains, key=lambda chain: chain.score)
    if likely is not None and not best.beats(likely):
        # With even spacing, any offset of whole trials also puts the rows on pulses.
        if any(chain.extends(likely) for chain in chains):
            raise Ambiguous
        return likely
    is_whole = len(best.rows) >= FEWEST_PAIRS and _is_whole(best, log, pulses)
    if not (is_whole or _is_beyond_chance(best, log, pulses)):
        raise NoMatch
    for chain in chains:
        if not best.beats(chain) and best.contradicts(chain):
            raise Ambiguous
    return best


def _seeds(log: Series, pulses: Series) -> Iterator[tuple[int, int]]:
    """Yield pairs whose neighbours have much the same lags and pattern of codes."""
    few, many = sorted((log, pulses), key=len)
    window = min(0.15, 1 / 3 / max(log.rate, pulses.rate))
    spread = np.linspace(0, len(few) - 1, _ANCHORS).astype(int)
    for anchor in np.unique(np.r_[spread, np.argsort(np.diff(few.times))[-4:]]):
        near = slice(max(0, anchor - _NEIGHBOURS), anchor + _NEIGHBOURS + 1)
        lags = few.times[near] - few.times[anchor]
        index, errors = nearest(many.times, many.times[:, None] + lags)
        close = np.log((window + 0.002) / (np.abs(errors) + 0.002)).clip(0)
        alike = many.codes[index] == many.codes[:, None]
        agree = alike == (few.codes[near] == few.codes[anchor])
        for other in np.argsort(np.sum(close + 3 * agree * (close > 0), axis=1))[-2:]:
            yield (anchor, other) if few is log else (other, anchor)


def _rival_seeds(
    log: Series, pulses: Series, chain: _Chain
) -> Iterator[tuple[int, int]]:
    """Yield seeds beside a chain, and at all offsets where many events coincide."""
    for middle in np.linspace(0, len(chain.rows) - 1, 4).astype(int)[1:3]:
        row, pulse = chain.rows[middle], chain.pulses[middle]
        for shift in (-2, -1, 1, 2):
            yield from ((row + shift, pulse), (row, pulse + shift))
    x, y = chain.slope * (log.times - log.times[0]), pulses.times - pulses.times[0]
    step = max(2 * chain.jitter, 0.01, (x[-1] + y[-1]) / 2**19)
    rows, marks = (np.bincount((t / step).astype(int)).astype("f4") for t in (x, y))
    counts = ndimage.uniform_filter1d(signal.correlate(marks, rows, method="fft"), 3)
    peaks = signal.find_peaks(counts, height=counts.max() / 2, distance=5)[0]
    for peak in peaks[np.argsort(counts[peaks])[-6:]]:
        index, lags = nearest(y, x + (peak + 1 - len(rows)) * step)
        if len(hits := np.flatnonzero(np.abs(lags) < 2 * step)):
            yield hits[len(hits) // 2], index[hits[len(hits) // 2]]


def _grow(log: Series, pulses: Series, row: int, pulse: int) -> _Chain:
    """Extend a seed over twice as many rows at a time, and refit its line."""
    x, y, rate = log.times, pulses.times, max(log.rate, pulses.rate)
    jitters = _JITTERS[: max(1, np.searchsorted(_JITTERS, 1 / 8 / rate))]
    chain = _Chain(np.r_[row], np.r_[pulse], y[pulse] - x[row], 1.0, jitters[0], 0.0)
    longest, n_stalls = 1, 0
    while n_stalls < 2:
        reach = max(_NEIGHBOURS, len(chain.rows))
        first = max(0, chain.rows[0] - reach)
        rows = np.arange(first, min(len(x), chain.rows[-1] + reach + 1))
        index, lags = nearest(y, chain.offset + chain.slope * x[rows])
        # The jitter is judged where the line was fitted, or else around the seed.
        low, high = chain.rows[0] - _NEIGHBOURS, chain.rows[-1] + _NEIGHBOURS
        inner = (rows >= low) & (rows <= high)
        likelihoods = np.log(0.3 + np.exp(_gains(lags[inner], jitters[:, None], rate)))
        jitter = jitters[np.argmax(likelihoods.sum(axis=1))]
        near = np.flatnonzero(np.abs(lags) < 3.5 * jitter)
        near = near[np.lexsort((np.abs(lags[near]), index[near]))]
        near = near[np.diff(index[near], prepend=-1) > 0]
        if not len(near):
            break
        part, fit = _best_stretch(
            rows[near], index[near], _gains(lags[near], jitter, rate)
        )
        i, j = rows[near[part]], index[near[part]]
        dx, dy = x[i] - x[i].mean(), y[j] - y[j].mean()
        slope = 1 + dx @ (dy - dx) / (dx @ dx + (jitter / _DRIFT) ** 2)
        n_stalls = 0 if len(i) > longest else n_stalls + 1
        longest = max(longest, len(i))
        chain = _Chain(i, j, y[j].mean() - slope * x[i].mean(), slope, jitter, fit)
    coded = _code_evidence(log.codes[chain.rows], pulses.codes, chain.pulses)
    return replace(chain, coded=coded)


def _gains(lags: np.ndarray, jitter: float | np.ndarray, rate: float) -> np.ndarray:
    """Return the log density of lags, over that of pulses at random times."""
    return -0.5 * (lags / jitter) ** 2 - np.log(np.sqrt(2 * np.pi) * jitter * rate)


def _best_stretch(
    rows: np.ndarray, pulses: np.ndarray, gains: np.ndarray
) -> tuple[slice, float]:
    """Return the consecutive pairs that gain most, less what they skip."""
    # A log may list events that have no pulse, and the reverse. Only both is a fault.
    skipped = np.minimum(np.diff(rows), np.diff(pulses)) - 1
    totals = np.cumsum(gains - _SKIP * np.r_[0, skipped])
    before = totals - gains
    last = int(np.argmax(totals - np.minimum.accumulate(before)))
    first = int(np.argmin(before[: last + 1]))
    return slice(first, last + 1), totals[last] - before[first]


def _code_evidence(names: np.ndarray, codes: np.ndarray, chosen: np.ndarray) -> float:
    """Return the log Bayes factor for names that equal, or predict, their codes."""
    own = codes[chosen]
    equal = np.log(0.05 + 0.95 * (names == own) * len(codes) / np.bincount(codes)[own])
    # Each name has its own Dirichlet distribution of codes, around their overall one.
    shares = np.bincount(own) / len(own)
    cells, counts = np.unique(names * len(shares) + own, return_counts=True)
    priors = shares[cells % len(shares)]
    related = np.sum(special.gammaln(counts + priors) - special.gammaln(priors))
    related -= special.gammaln(np.bincount(names) + 1).sum() + np.log(shares[own]).sum()
    return float(max(0, equal.sum(), related))


def _is_whole(chain: _Chain, log: Series, pulses: Series) -> bool:
    """Return whether a chain pairs most of the rows, or of the pulses, closely."""
    most = _MOST * min(len(log), len(pulses))
    return len(chain.rows) >= most and chain.jitter <= _TIGHT


def _is_beyond_chance(chain: _Chain, log: Series, pulses: Series) -> bool:
    """Return whether a chain's intervals are too rare among the pulses' for chance.

    Trials are never spaced at random, so each interval is compared with all intervals
    between nearby pulses. Even spacing thus gives no evidence.
    """
    y, reach = pulses.times, 3.5 * chain.jitter
    pool = np.sort(np.concatenate([y[k:] - y[:-k] for k in range(1, 9)]))
    gaps = np.diff(y[chain.pulses])
    alike = np.diff(np.searchsorted(pool, gaps + np.c_[[-reach, reach]]), axis=0)[0]
    chances = np.maximum((alike - 1) / len(y), 2 * reach * max(log.rate, pulses.rate))
    # Each skipped row was another try, and one interval went into fitting the slope.
    tries = np.diff(chain.rows)
    evidence = np.sort(-np.log(np.minimum(1, chances * tries / 0.8)))[:-1].sum()
    evidence -= _SKIP * np.sum(np.minimum(tries, np.diff(chain.pulses)) - 1)
    return evidence + chain.coded > np.log(len(log) * len(y)) + _CHANCE


def _pair_up(
    log: Series, pulses: Series, chains: Sequence[_Chain], scale: float
) -> Match:
    """Give each row its time by the nearest chain, and its pulse if there is one."""
    x, y = log.times, pulses.times
    clocks, limits = np.empty((2, len(chains), len(x)))
    for k, chain in enumerate(chains):
        line = chain.offset + chain.slope * x
        errors = y[chain.pulses] - line[chain.rows]
        # The clocks' rates wander with temperature.
        wander = ndimage.median_filter(errors, 41, mode="reflect") * (len(errors) > 41)
        clocks[k] = line + np.interp(x, x[chain.rows], wander)
        limits[k] = max(0.004, 4 * np.sqrt(np.mean((errors - wander) ** 2)))
    spans = _trusted_spans(x, chains, clocks, np.ptp(y))
    distances = np.maximum(spans[:, :1] - x, x - spans[:, 1:]).clip(0)
    own = distances.argmin(axis=0), np.arange(len(x))
    clock, limit = clocks[own], limits[own]
    disagree = np.abs(clocks - clock) > _LONGEST_LAG
    disputed = np.any((distances == 0) & disagree, axis=0)
    placed = (distances[own] == 0) & ~disputed
    index, lags = nearest(y, clock)
    paired = placed & (np.abs(lags) < limit)
    # Delayed pulses count if there are too many of them to be stray ones.
    late = _beside_unpaired_pulses(clock, placed, paired, pulses, _LONGEST_LAG)
    paired, limit = paired | late, np.where(late, _LONGEST_LAG, limit)
    # A row that is further from its pulse is not on the fitted clock.
    reach = max(_LONGEST_LAG, 0.25 / max(log.rate, pulses.rate))
    placed &= ~_beside_unpaired_pulses(clock, placed, paired, pulses, reach)
    # Rows and pulses that are both left over at an end may follow a jump of the clock.
    for sign in (1, -1) if paired.any() else ():
        end = np.max(sign * clock[paired]) + _LONGEST_LAG
        beyond = placed & (sign * clock > end)
        last = np.max(sign * clock[placed]) + 1 / log.rate
        over = (sign * y > end) & (sign * y < last)
        placed &= ~beyond | (min(beyond.sum(), over.sum()) < _ENDS)
    paired &= np.searchsorted(y, clock + limit) - np.searchsorted(y, clock - limit) == 1
    paired &= np.bincount(index[paired], minlength=len(y))[index] == 1
    paired[paired] = ~_unusual_codes(log.codes[paired], pulses.codes[index[paired]])
    # At the largest jitter that is tried, the log's times may be far worse still.
    placed &= paired | (np.array([c.jitter for c in chains])[own[0]] < _JITTERS[-1])
    slope = max(chains, key=lambda chain: len(chain.rows)).slope
    return Match(np.where(paired, index, -1), clock, placed, scale * slope, len(chains))


def _beside_unpaired_pulses(
    clock: np.ndarray,
    placed: np.ndarray,
    paired: np.ndarray,
    pulses: Series,
    reach: float,
) -> np.ndarray:
    """Mark the unpaired rows near an unpaired pulse, if chance gives far fewer."""
    unpaired = np.delete(pulses.times, nearest(pulses.times, clock[paired])[0])
    if not len(unpaired):
        return np.zeros(len(clock), bool)
    near, lone = np.abs(nearest(unpaired, clock)[1]) < reach, placed & ~paired
    # Responses keep close to their trials, which the paired rows show.
    chance = 2 * reach * pulses.rate * len(unpaired) / len(pulses)
    chance = min(1, max(chance, np.sum(near & paired) / max(1, paired.sum())))
    p = stats.binom.sf(np.sum(near & lone) - 1, lone.sum(), chance)
    return near & lone & (p < 1e-4)


def _trusted_spans(
    x: np.ndarray, chains: Sequence[_Chain], clocks: np.ndarray, duration: float
) -> np.ndarray:
    """Return the times of the log between which each chain's clock holds."""
    steps = [np.diff(x[chain.rows]) if len(chain.rows) > 1 else 0 for chain in chains]
    reach = 3.5 * np.c_[[np.median(each) for each in steps]]
    spans = np.array([x[chain.rows[[0, -1]]] for chain in chains]) + reach * [-1, 1]
    for k, (one, other) in enumerate(pairwise(chains)):
        last, first = one.rows[-1], other.rows[0]
        if np.ptp(clocks[k : k + 2, [last, first]], axis=0).max() < 4 * one.jitter:
            spans[k, 1] = spans[k + 1, 0] = x[last]
        elif x[first] - x[last] < duration:
            # Where the clock jumps, a pair that follows a gap may be a coincidence.
            spans[k, 1] = x[one.rows[_last_without_skip(one.rows, one.pulses)]]
            backwards = _last_without_skip(-other.rows[::-1], -other.pulses[::-1])
            spans[k + 1, 0] = x[other.rows[::-1][backwards]]
    return spans


def _last_without_skip(rows: np.ndarray, pulses: np.ndarray) -> int:
    """Return the last pair that follows the one before it as closely as is usual."""
    steps = np.diff(rows) + np.diff(pulses)
    return int(np.flatnonzero(steps <= np.median(steps))[-1]) + 1


def _unusual_codes(names: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Mark the pairs whose pulse lacks the code that their name nearly always has."""
    unusual = np.zeros(len(names), bool)
    if np.mean(names == codes) > 0.9:
        return names != codes
    for name in np.flatnonzero(np.bincount(names) >= 10):
        own = names == name
        others = codes != np.bincount(codes[own]).argmax()
        unusual |= own & others & (others[own].mean() <= 0.1)
    return unusual
