"""Each rule written slowly and literally from its paper, sharing no code with the package."""

import itertools

import numpy as np
import pandas as pd
from scipy import signal


def band(x, rate, low, high):
    return signal.sosfiltfilt(signal.butter(2, (low, high), "bandpass", fs=rate, output="sos"), x)


def rolling(x, seconds, rate):
    return pd.Series(x).rolling(round(seconds * rate) // 2 * 2 + 1, center=True, min_periods=1)


def stretches(mask):
    at = 0
    for inside, group in itertools.groupby(mask):
        length = len(list(group))
        if inside:
            yield at, at + length
        at += length


def envelope(x, rate):
    level = np.log(np.abs(band(x, rate, 0.08, 0.5)))
    fast, slow = (rolling(level, seconds, rate).quantile(0.95).to_numpy() for seconds in (6, 60))
    return [(a / rate, (b - a) / rate) for a, b in stretches(slow - fast > np.log(1.43)) if 10 <= (b - a) / rate <= 70]


def area_ratio(axes, rate):
    x, y, z = (band(axis, rate, 0.13, 0.70) for axis in axes)
    upper = rolling(np.abs(band(np.sqrt(x**2 + y**2 + z**2), rate, 0.13, 0.70)), 3, rate).max()
    fast, slow = (rolling(upper, seconds, rate).mean().to_numpy() for seconds in (3, 30))
    return [
        (a / rate, (b - a) / rate)
        for a, b in stretches(fast < slow)
        if 10 <= (b - a) / rate <= 90 and sum(slow[a:b] - fast[a:b]) > 0.35 * sum(slow[a:b])
    ]


def aad_windows(x, rate, window_s):
    breathing = band(x, rate, 0.01, 0.4)

    def aad(start_s, seconds):
        part = breathing[round(start_s * rate) : round((start_s + seconds) * rate)]
        return np.mean(np.abs(part - np.mean(part)))

    seconds = len(x) // rate
    values = [aad(start, 30) for start in range(0, seconds - 29, 15)]
    counts, edges = np.histogram(values, 100, (0, np.percentile(values, 99)))
    sixth = sorted(range(100), key=lambda at: -counts[at])[5]
    threshold, called = (edges[sixth] + edges[sixth + 1]) / 2, []
    for start in range(0, seconds - window_s + 1, window_s // 2):
        _, second, largest = sorted(aad(start + third * window_s / 3, window_s / 3) for third in range(3))
        called.append(largest - second > 0.45 * threshold)
    return called


def periodicity_count(x, rate):
    curve = rolling(rolling(np.abs(band(x, rate, 0.1, 0.7)), 3, rate).max(), 15, rate).mean().to_numpy()[::rate]
    peaks = [t for t in range(1, len(curve) - 1) if curve[t - 1] < curve[t] == max(curve[max(t - 9, 0) : t + 10])]
    dips = []
    for a, b in itertools.pairwise(peaks):
        low = [t for t in range(a, b + 1) if curve[t] < 0.7 * min(curve[a], curve[b])]
        travelled = sum(abs(curve[t + 1] - curve[t]) for t in range(a, b))
        if (
            len(low) >= 10
            and 18 <= b - a <= 102
            and travelled <= 1.5 * (curve[a] + curve[b] - 2 * min(curve[a : b + 1]))
        ):
            dips.append((low[0], b - a))
    near = [(p, q) for p, q in itertools.pairwise(dips) if q[0] - p[0] <= 204 and 0.5 <= p[1] / q[1] <= 2]
    onsets = {dip[0] for pair in near for dip in pair}
    found, level = [], np.pad(np.log(curve), 75, "symmetric")
    for start in range(0, len(curve), 150):
        segment = level[start : start + 300]
        size = np.abs(np.fft.rfft((segment - segment.mean()) * np.hanning(300), 1024)) * 2 / np.hanning(300).sum()
        maxima = [k for k in range(10, 64) if size[k - 1] < size[k] >= size[k + 1]]  # 0.009 to 0.062 Hz
        best = max(maxima, key=size.__getitem__, default=512)
        found.append(best / 1024 if size[best] > max(4 * np.median(size[:96]), 0.15) else None)

    def holds(at):
        neighbours = [found[other] for other in (at - 1, at + 1) if 0 <= other < len(found)]
        return bool(found[at]) and any(f and abs(np.log(f / found[at])) < 0.3 for f in neighbours)

    total = 0
    for at, hz in enumerate(found):
        dense = sum(holds(other) for other in range(max(at - 3, 0), min(at + 4, len(found)))) >= 3
        total += max(hz * 150 if holds(at) and dense else 0, sum(onset // 150 == at for onset in onsets))
    return total


def cvhr_count(beats):
    stepped = np.interp(np.arange(0, int(beats[-1]), 0.5), beats[1:], 1000 * np.diff(beats))
    padded, lags = np.pad(stepped, 20, "edge"), np.arange(-20, 21)
    x = np.array([np.polyfit(lags, padded[t : t + 41], 2)[2] for t in range(len(stepped))])
    dips = []
    for t in range(1, len(x) - 1):
        if not x[t - 1] > x[t] <= x[t + 1]:
            continue
        sides = [list(itertools.takewhile(lambda v, t=t: v >= x[t], side[:131])) for side in (x[t::-1], x[t:])]
        depth = min(map(max, sides)) - x[t]
        width = (
            sum(len(list(itertools.takewhile(lambda v, t=t, d=depth: v < x[t] + d * 2 / 3, s))) - 0.5 for s in sides)
            / 2
        )
        low, high = np.percentile(x[max(t - 130, 0) : t + 131], (5, 95))
        if 10 <= width <= 120 and depth / width > 0.7 and depth > 0.4 * (high - low):
            dips.append(t)
    shapes = [np.pad(x, 60, "edge")[t : t + 121] for t in dips]
    alike = [
        t
        for i, t in enumerate(dips)
        if np.mean(
            [np.corrcoef(shapes[i], shapes[j])[0, 1] for j in range(i - 2, i + 3) if j != i and 0 <= j < len(dips)]
        )
        > 0.4
    ]
    counted = set()
    for four in zip(alike, alike[1:], alike[2:], alike[3:], strict=False):
        cycles = np.diff(four) / 2
        if all(25 <= cycle <= 130 for cycle in cycles) and np.prod(3 - 2 * cycles / cycles.mean()) > 0.8:
            counted |= set(four)
    return len(counted)
