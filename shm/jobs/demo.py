"""`shm demo`: the whole chain on the simulated bridge."""

import logging
import os
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from importlib.resources import files
from pathlib import Path

from ingest import payload
from ingest.frame import NS_PER_S, Frame
from ingest.mqtt.subscriber import Delivery
from shm.config.loader import read_config
from shm.config.options import PathLike
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.intake.intake import passages_of
from shm.jobs.init import write_new
from shm.jobs.publish import publish_frames
from shm.jobs.run import subscriber_for
from shm.jobs.simulate import simulated_config
from shm.pipeline.analysis import sum_ue3
from shm.pipeline.calibration import calibration_data_of
from shm.pipeline.monitor import Monitor
from shm.reporting.document import checked_report_path, write_report
from shm.results.bridge_status import status_of
from shm.results.documents import BridgeStatus, SensorStatus
from shm.service.service import open_service
from shm.simulation import HIDDEN, Simulation
from shm.simulation.mosquitto import find_mosquitto, private_mosquitto
from shm.store import models
from shm.store.database import make_folder, reading, writing
from shm.util.listen_address import DEFAULT_LISTEN
from shm.util.signals import exit_on_termination, until_stopped

log = logging.getLogger(__name__)

_CALIBRATION_TRAINS = 80
_LIVE_TRAINS = 110
_MORE_TRAINS = 10_000
_HEADWAY_S = 4.0
_HOUR_NS = 3600 * NS_PER_S
_WEEK_NS = 7 * 24 * _HOUR_NS
_REPORT = "demo-report.html"
_ON_HISTORY = (
    "Its config tells a made-up history: steam until 1958, coal trains until 1991, S6 strengthened "
    "in 1983, S11 renewed in 2002, and heavier axles from 2040. The report draws it."
)
_MESSAGE_S = 5.0
_STALLED_S = 30.0


def demo(
    seed: int = 0,
    folder: PathLike | None = None,
    out: PathLike | None = None,
    serve: bool = False,
    listen: str | None = None,
    stop: threading.Event | None = None,
    show: Callable[[BridgeStatus], None] | None = None,
) -> BridgeStatus:
    """Run the chain on a simulated bridge, write its report, and return its status.

    The status has the truth beside each virtual sensor. `folder` keeps the config and the state;
    it must be new or empty. With `serve` or `listen`, trains then keep running on the dashboard
    until `stop` is set, or SIGTERM or Ctrl-C. `show` is given the status before that.
    """
    campaign = Simulation(_CALIBRATION_TRAINS, seed=2 * seed)
    traffic = Simulation(_LIVE_TRAINS, seed=2 * seed + 1, start_ns=campaign.start_ns + _WEEK_NS)
    report = checked_report_path(out or _default_report_path(folder))
    with exit_on_termination(expected=bool(serve or listen)), ExitStack() as stack:
        home = Path(folder or stack.enter_context(tempfile.TemporaryDirectory(prefix="shm-demo-")))
        make_folder(home)
        if any(home.iterdir()):
            raise ShmError(f"{home}: it is not empty. Give --folder a new one.")
        program = find_mosquitto()
        url = stack.enter_context(private_mosquitto(program)) if program else None
        history = files("shm.simulation").joinpath("history.toml").read_text(encoding="utf-8")
        write_new(home / "bridge.toml", simulated_config(traffic, url=url) + history, force=False)
        setup = Setup.of(read_config(home / "bridge.toml"), home / "state")
        clock, dashboard = _SimulatedClock(traffic.start_ns), None
        if serve or listen:
            from shm.web.server import serving

            address = listen or DEFAULT_LISTEN
            dashboard = stack.enter_context(serving([setup], address, None, lambda: clock.now_ns))

        log.info("Calibrating on %d simulated trains, with all 20 gauges.", campaign.trains)
        calibration = calibration_data_of(
            passages_of(campaign.frames(), setup.config), setup.config.sensors
        )
        models.save(home / "state", calibration.fit(HIDDEN, "kmeans", "weighted", sum_ue3, seed))
        route = f"a Mosquitto of our own at {url}" if url else "the service in process"
        log.info(
            "Hiding %s. Streaming %d more trains to %s.", ", ".join(HIDDEN), traffic.trains, route
        )
        _stream(setup, clock.frames_of(traffic), through_broker=url is not None)
        status = _status_with_truth(setup, traffic, through_broker=url is not None)
        status["report"] = write_report(setup, report, preface=status["notes"][0])["report"]
        if show is not None:
            show(status)
        if dashboard is not None:
            more = Simulation(_MORE_TRAINS, seed=2 * seed + 2, start_ns=clock.now_ns + _HOUR_NS)
            with until_stopped(stop) as stopping:
                log.info("ready: trains keep running, until Ctrl-C, at %s", dashboard)
                _stream(setup, _paced(clock.frames_of(more), stopping), through_broker=False)
    return status


def _default_report_path(folder: PathLike | None) -> Path:
    if folder is not None:
        return Path(folder) / _REPORT
    return Path(_REPORT) if os.access(".", os.W_OK) else Path(tempfile.mkdtemp()) / _REPORT


def _status_with_truth(setup: Setup, traffic: Simulation, through_broker: bool) -> BridgeStatus:
    """Return the status, with what each hidden gauge would have measured."""
    with reading(setup.state) as db:
        status = status_of(db, setup)
    log.info("Counting the same trains at the hidden gauges, for the truth.")
    truth = _measure_with_all_gauges(setup, traffic.frames())
    for name in HIDDEN:
        status["sensors"][name]["truth"] = {
            "beta": truth[name]["beta"],
            "beta_miner": truth[name]["beta_miner"],
            "max_range_mpa": truth[name]["max_range_mpa"],
            "sum_s3": truth[name]["sum_s3"],
        }
    how = (
        "went through a Mosquitto that the demo started on loopback"
        if through_broker
        else "was fed to the service in process, as no mosquitto is on PATH"
    )
    status["notes"][:0] = f"All of this is simulated. The strain {how}.", _ON_HISTORY
    status["simulated"], status["transport"] = True, "mosquitto" if through_broker else "in-process"
    return status


@dataclass
class _SimulatedClock:
    """The simulated bridge's own time, by which the dashboard tells how old the data is."""

    now_ns: int

    def frames_of(self, traffic: Simulation) -> Iterator[Frame]:
        """Yield the frames without the hidden gauges, and move the clock to the end of each."""
        for frame in replace(traffic, hidden=HIDDEN).frames():
            self.now_ns = int(frame.times_ns[-1])
            yield frame


def _paced(frames: Iterable[Frame], stop: threading.Event) -> Iterator[Frame]:
    for frame in frames:
        yield frame
        if stop.wait(_HEADWAY_S):
            return


class _InProcessSubscriber:
    """Gives simulated frames to the service in place of a subscriber."""

    trouble = ""

    def __init__(self, frames: Iterable[Frame]) -> None:
        self._frames = iter(frames)
        self.sent = 0
        self.finished = threading.Event()

    def receive(self, wait_s: float) -> list[Delivery]:
        frame = next(self._frames, None)
        if frame is None:
            self.finished.set()
            return []
        deliveries = [Delivery(message) for message in payload.encode(frame, _MESSAGE_S)]
        self.sent += len(deliveries)
        return deliveries

    def acknowledge(self, deliveries: list[Delivery]) -> None:
        """Do nothing: there is no broker that would send a message again."""


def _stream(setup: Setup, frames: Iterable[Frame], through_broker: bool) -> None:
    """Run the service until it has processed these frames."""
    stop = threading.Event()
    with open_service(setup) as service, ThreadPoolExecutor(1) as sender, ExitStack() as stack:
        subscriber, direct = subscriber_for(setup), _InProcessSubscriber(frames)

        def send_and_stop() -> None:
            try:
                if through_broker:
                    deadline_s = time.monotonic() + _STALLED_S
                    while not (subscriber.subscribed.wait(0.1) or stop.is_set()):
                        if time.monotonic() > deadline_s:
                            break
                    sent = publish_frames(setup, frames, _MESSAGE_S, stop=stop)["messages"]
                else:
                    while not direct.finished.wait(0.1) and not stop.is_set():
                        pass
                    sent = direct.sent
                done, progressed_s = 0, time.monotonic()
                while done < sent and not stop.wait(0.05):
                    if service.processed > done:
                        done, progressed_s = service.processed, time.monotonic()
                    elif time.monotonic() - progressed_s > _STALLED_S:
                        raise ShmError(f"only {done} of {sent} messages came through the broker.")
            finally:
                stop.set()

        stack.callback(stop.set)
        stack.callback(subscriber.close)
        sending = sender.submit(send_and_stop)
        service.serve(subscriber if through_broker else direct, stop)
        sending.result()


def _measure_with_all_gauges(setup: Setup, frames: Iterable[Frame]) -> dict[str, SensorStatus]:
    """Return the sensors' figures from a temporary ledger in which none is virtual.

    The history is the same, so that only the estimates set the two apart.
    """
    sensors = tuple(sensor.model_copy(update={"virtual": False}) for sensor in setup.config.sensors)
    measuring = Setup(setup.config.model_copy(update={"sensors": sensors}))
    with writing(None) as db:
        monitor = Monitor(db, measuring)
        for frame in frames:
            monitor.feed(frame)
        monitor.pause()
        monitor.commit()
        return status_of(db, measuring)["sensors"]
