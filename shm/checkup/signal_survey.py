"""A survey of the signal for hum, slow sampling, glitches and cut records. It stores nothing."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator

from ingest.frame import Frame
from ingest.health import Health
from ingest.hum import Hum
from ingest.passage import Passage
from ingest.sampling import sampling_loss, sufficient_rate_hz
from ingest.tones import alias_hz
from reliability.rainflow.counting import count_cycles
from reliability.reservations import MOST_IN_DOUBT
from shm.checkup.first_minutes import FirstMinutes, hum_at_rest
from shm.checkup.signal_report import SensorHum, SignalReport, SlowSampling, same_tone
from shm.config.schema import Config
from shm.intake.channel_map import ChannelMap
from shm.intake.intake import passages_of
from shm.store.database import writing

_MOST_LOGGERS = 16


class SignalSurvey:
    """Sums up the faults of passages, and the hum at rest in the frames that they come from."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._starts: dict[tuple[tuple[str, ...], float], FirstMinutes] = {}
        self.passages = 0
        self._cut = 0
        self._hum: list[SensorHum] = []
        self._sizes_ue: dict[tuple[str, str], list[float]] = defaultdict(list)
        self._faulty: Counter[tuple[str, str]] = Counter()
        # Σ n·S³ by sensor and rate.
        self._seen_ue3: dict[tuple[str, float], float] = defaultdict(float)
        self._lost_ue3: dict[tuple[str, float], float] = defaultdict(float)

    def passages_in(self, frames: Iterable[Frame]) -> Iterator[Passage]:
        """Segment frames as the service would, and keep the first of them to look for hum."""
        return passages_of(map(self._keep_if_early, frames), self._config)

    def add(self, passage: Passage) -> None:
        self.passages += 1
        self._cut += passage.cut_start or passage.cut_end
        self._add_hum(passage.hum, passage.rate_hz)
        for each in passage.disturbances:
            self._sizes_ue[each.channel, str(each.kind)].append(abs(each.size_ue))
        losses = sampling_loss(
            passage.times_ns, passage.strain_ue, passage.rate_hz, passage.hum
        ).tolist()
        for column, (sensor, health) in enumerate(
            zip(passage.channels, passage.health, strict=True)
        ):
            if health is Health.OK and not passage.thinned:
                seen_ue3 = count_cycles(passage.strain_ue[:, column]).damage()
                key = sensor, float(f"{passage.rate_hz:.3g}")
                self._seen_ue3[key] += seen_ue3
                self._lost_ue3[key] += seen_ue3 * losses[column] / (1 - losses[column])
            elif health not in (Health.OK, Health.MISSING):
                self._faulty[sensor, str(health)] += 1

    def report(self) -> SignalReport:
        at_rest = [self._add_hum_at_rest(start.joined()) for start in self._starts.values()]
        return {
            "passages": self.passages,
            "cut_passages": self._cut,
            "sampling_judged": bool(self._seen_ue3),
            "hum_judged": any(at_rest) or self.passages > 0,
            "hum": self._hum,
            "undersampled": [*self._undersampled()],
            "disturbances": [
                {"sensor": sensor, "kind": kind, "count": len(sizes), "largest_ue": max(sizes)}
                for (sensor, kind), sizes in self._sizes_ue.items()
            ],
            "faulty": [
                {"sensor": sensor, "health": health, "passages": count}
                for (sensor, health), count in self._faulty.items()
            ],
        }

    def _keep_if_early(self, frame: Frame) -> Frame:
        logger = frame.channels, round(frame.rate_hz)
        if logger in self._starts or len(self._starts) < _MOST_LOGGERS:
            self._starts.setdefault(logger, FirstMinutes()).add(frame)
        return frame

    def _add_hum_at_rest(self, frame: Frame) -> bool:
        """Add the hum of a frame's sensors, and return whether it could be judged."""
        with writing(None) as db:
            found = hum_at_rest(ChannelMap(db, self._config).align(frame))
        self._add_hum(found or (), frame.rate_hz)
        return found is not None

    def _add_hum(self, found: Iterable[Hum], rate_hz: float) -> None:
        """Keep each sensor's largest hum of each frequency that the config does not filter."""
        signal = self._config.signal
        for hum in found:
            hz = hum.frequency_hz
            notched = any(same_tone(alias_hz(each, rate_hz), hz) for each in signal.notch_hz)
            if not hum.beat and (notched or hz > 1.5 * (signal.lowpass_hz or hz)):
                continue
            new = SensorHum(sensor=hum.channel, frequency_hz=hz, amplitude_ue=hum.amplitude_ue)
            for known in self._hum:
                if known["sensor"] == hum.channel and same_tone(known["frequency_hz"], hz):
                    known.update(max(known, new, key=lambda each: each["amplitude_ue"]))
                    break
            else:
                self._hum.append(new)

    def _undersampled(self) -> Iterator[SlowSampling]:
        for (sensor, rate_hz), lost_ue3 in self._lost_ue3.items():
            seen_ue3 = self._seen_ue3[sensor, rate_hz]
            if lost_ue3 > MOST_IN_DOUBT * seen_ue3:
                loss = lost_ue3 / (seen_ue3 + lost_ue3)
                yield {
                    "sensor": sensor,
                    "loss": loss,
                    "rate_hz": rate_hz,
                    "sufficient_rate_hz": sufficient_rate_hz(loss, rate_hz),
                }
