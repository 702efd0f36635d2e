"""`shm publish --follow`: keep sending what a logger writes to its files."""

import logging
import math
import os
import threading
from contextlib import closing, suppress
from functools import partial
from pathlib import Path

from ingest import payload
from ingest.errors import IngestError, NotStrainError
from ingest.files import ReadOptions, Recording, open_recording
from ingest.follow import Bookmark, Follower
from ingest.follow.offsets import digest
from ingest.mqtt.publisher import Publisher, StoppedError
from shm.archive.file_set import no_sensor, read_options
from shm.config.options import FileOptions, PathLike, Paths, as_paths
from shm.config.resolve import DEFAULT_STATE
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.jobs.publish import PublishResult
from shm.util.signals import until_stopped
from shm.util.text import listed

log = logging.getLogger(__name__)

_POLL_EVERY_S = 1.0
# The bookmark moves after each batch, so a kill has at most this many messages' rows sent again.
_MESSAGES_A_BATCH = 60


def follow_files(
    paths: Paths,
    setup: Setup,
    options: FileOptions,
    topic: str,
    seconds: float,
    binary: bool,
    bookmark: PathLike | None,
    stop: threading.Event | None,
) -> PublishResult:
    """Publish the files' new rows until stopped, resuming from the bookmark."""
    named = [path.absolute() for path in as_paths(paths)]
    for path in named:
        if not os.access(path.parent, os.X_OK):
            raise ShmError(f"{path}: its folder is not there, or is closed to us. Check the path.")
    opener = partial(_open_dated, read_options(setup.config, options))
    bookmark_path = (
        Path(bookmark) if bookmark is not None else _default_bookmark_path(named, topic, setup)
    )
    result: PublishResult = {"topic": topic, "samples": 0, "messages": 0, "bytes": 0, "notes": []}
    with until_stopped(stop) as stopping, closing(Bookmark(bookmark_path)) as offsets:
        follower = Follower(named, offsets, opener, seconds * _MESSAGES_A_BATCH, setup.state)
        publisher = Publisher(setup.broker(), topic, math.inf, stopping)
        log.info("following %s, with the bookmark %s", listed(list(map(str, named))), bookmark_path)
        with publisher.connection(), suppress(StoppedError):
            while not stopping.is_set():
                for frame in follower.poll(stopping.is_set):
                    messages = list(payload.encode(frame, seconds, binary))
                    publisher.send_until_subscribed(messages)
                    result["samples"] += len(frame)
                    result["messages"] += len(messages)
                    result["bytes"] += sum(map(len, messages))
                stopping.wait(max(_POLL_EVERY_S, follower.rest_s))
    return result | {"bookmark": str(bookmark_path)}


def _open_dated(options: ReadOptions, path: Path) -> Recording:
    recording = open_recording(path, options)
    if not recording.channels:
        raise NotStrainError(no_sensor(path))
    if recording.start_ns is None:
        raise IngestError(f"{path}: it has no clock. Pass --start with the time of its first row.")
    return recording


def _default_bookmark_path(paths: list[Path], topic: str, setup: Setup) -> Path:
    """Name a bookmark for these paths and this topic, so that several can run side by side."""
    command = b"\0".join([topic.encode(), *sorted(os.fsencode(path.resolve()) for path in paths)])
    return (setup.state or DEFAULT_STATE) / f"follow-{digest(command)[:12]}.sqlite"
