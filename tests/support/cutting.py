"""Running the segmenter on plain arrays."""

import numpy as np

from ingest.passage import Passage
from ingest.segment import GaugeLayout, Segmenter, SegmenterSettings
from tests.support.signals import frame, rest, train

HZ = 50


def segmenter_for(first, tracks=None, permanent=None):
    count = len(first.channels)
    tracks, permanent = tracks or (None,) * count, permanent or (True,) * count
    return Segmenter(
        GaugeLayout(first.rate_hz, first.channels, tracks, permanent, SegmenterSettings())
    )


def events(*frames, **layout):
    segmenter = segmenter_for(frames[0], **layout)
    return [event for each in frames for event in segmenter.feed(each)] + segmenter.finish()


def only(kind, found):
    return [event for event in found if isinstance(event, kind)]


def passages(strain_ue, rate_hz=HZ, **layout):
    return only(Passage, events(frame(strain_ue, rate_hz), **layout))


def peaks(found):
    return [float(np.ptp(passage.strain_ue[:, 0])) for passage in found]


def trains_every(minutes, count, rate_hz, peak_ue=150):
    return np.tile(np.r_[rest(rate_hz, 60 * minutes), train(rate_hz, peak_ue)], count)
