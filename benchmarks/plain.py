"""A passage to β as an engineer would script it on numpy, scipy, scikit-learn and rainflow.

It is the peer of `benchmarks.passage`. It works on whole arrays wherever a library offers that,
and does less than we do: no gaps, no check of gauges against each other, no histogram to keep.
"""

import numpy as np
import rainflow
from scipy import ndimage, optimize, stats
from sklearn.cluster import KMeans
from sklearn.linear_model import Ridge

MPA_PER_UE = 0.2
RESISTANCE_MPA, RESISTANCE_SD_MPA = 2140 * 6.894757, 208 * 6.894757
REST_ROWS = 200


class PlainScript:
    def __init__(self, campaign_ue, tracks, trains_per_day, age_years, growth, target):
        """The campaign has every gauge. `tracks` has those of the first, permanent ones."""
        self.tracks = np.array(tracks)
        self.trains_per_year = trains_per_day * 365.25
        self.age_years, self.growth, self.target = age_years, growth, target
        count = len(tracks)
        on_track, mean_rms = map(np.array, zip(*map(self.features, campaign_ue), strict=True))
        self.kmeans, self.ridges = {}, {}
        for track in set(tracks):
            theirs = np.flatnonzero(on_track == track)
            kmeans = KMeans(4, n_init=10, random_state=0).fit(mean_rms[theirs, None])
            self.kmeans[track] = kmeans
            for group in range(4):
                rows = np.concatenate([campaign_ue[i] for i in theirs[kmeans.labels_ == group]])
                ridge = Ridge(alpha=1e-5 * (rows[:, :count] ** 2).sum() / count)
                self.ridges[track, group] = ridge.fit(rows[:, :count], rows[:, count:])
        self.cycles = self.damages = None
        """The window, as (passages, gauges)."""

    def features(self, strain_ue):
        rms = np.sqrt((strain_ue[:, : len(self.tracks)] ** 2).mean(axis=0))
        return max(set(self.tracks), key=lambda t: rms[self.tracks == t].mean()), rms.mean()

    def healthy(self, strain_ue):
        swing = np.ptp(strain_ue, axis=0)
        noise = strain_ue[:REST_ROWS].std(axis=0)
        at_limit = (strain_ue == strain_ue.max(axis=0)) | (strain_ue == strain_ue.min(axis=0))
        # A gauge at a time, which is several times faster than scipy's filter of a table.
        smooth = np.column_stack([ndimage.median_filter(gauge, 7) for gauge in strain_ue.T])
        off = np.abs(strain_ue - smooth)
        spiky = off.max(axis=0) > np.maximum(swing / 2, 5 * np.quantile(off, 0.95, axis=0))
        quiet = noise < max(2, 6 * np.median(noise))
        return (swing > 0) & (swing < 4000) & (at_limit.sum(axis=0) < 10) & quiet & ~spiky

    def count(self, stress_mpa):
        top = stress_mpa.argmax()
        closed = np.concatenate([stress_mpa[top:], stress_mpa[: top + 1]]).tolist()
        ranges, counts = np.array(rainflow.count_cycles(closed)).T
        return counts.sum(), counts @ ranges**3

    def index(self, cycles, damages):
        ranges = np.cbrt(damages / cycles)
        lower, upper = np.percentile(ranges, [25, 75])
        bandwidth = 0.9 * min(ranges.std(ddof=1), (upper - lower) / 1.34) * len(ranges) ** -0.2
        mean_range, mean_cycles, mean_damage = ranges.mean(), cycles.mean(), damages.mean()

        def betas(years):
            rate_change = 1 + self.growth
            traffic = (rate_change ** (self.age_years + years) - 1) / (
                self.growth * rate_change**self.age_years
            )
            trains = self.trains_per_year * traffic
            scale, miner = (trains * mean_cycles) ** (1 / 3), (trains * mean_damage) ** (1 / 3)
            return [
                (RESISTANCE_MPA - load) / np.hypot(RESISTANCE_SD_MPA, sd)
                for load, sd in ((scale * mean_range, scale * bandwidth), (miner, 0.1 * miner))
            ]

        def margin(years):
            return min(betas(years)) - self.target

        years = 0 if margin(0) <= 0 else 1000
        if years and margin(years) < 0:
            years = optimize.brentq(margin, 0, 1000)
        beta, beta_miner = betas(0)
        return beta, beta_miner, stats.norm.cdf(-min(beta, beta_miner)), years

    def take(self, raw_ue):
        """For each gauge: β, the Miner index, the chance of failure, and the years to target."""
        strain_ue = raw_ue - np.median(raw_ue[:REST_ROWS], axis=0)
        permanent_ue = np.where(self.healthy(strain_ue), strain_ue, 0)[:, : len(self.tracks)]
        track, mean_rms = self.features(permanent_ue)
        group = self.kmeans[track].predict([[mean_rms]])[0]
        all_ue = np.hstack([permanent_ue, self.ridges[track, group].predict(permanent_ue)])
        cycles, damages = np.array([self.count(gauge) for gauge in all_ue.T * MPA_PER_UE]).T
        self.cycles = np.vstack([self.cycles[1:], cycles])
        self.damages = np.vstack([self.damages[1:], damages])
        return [self.index(*each) for each in zip(self.cycles.T, self.damages.T, strict=True)]
