"""`shm publish`: send logger files to the broker."""

import math
import threading
from collections.abc import Iterable, Iterator
from typing import NotRequired, TypedDict, Unpack

from ingest import payload
from ingest.frame import Frame
from ingest.mqtt.publisher import Publisher
from shm.config.options import FileOptions, PathLike, Paths
from shm.config.resolve import resolve
from shm.config.setup import Setup
from shm.errors import ShmError
from shm.util.text import counted, has_control_character, listed

DEFAULT_WAIT_S = 60.0
_LONGEST_TOPIC = 1000


class PublishResult(TypedDict):
    """What `publish` returns: how much was sent, and to which topic."""

    topic: str
    samples: int
    bytes: int
    notes: list[str]
    messages: int
    bookmark: NotRequired[str]
    """With `follow`."""


def publish(
    paths: Paths,
    seconds: float = 1.0,
    wait: float = DEFAULT_WAIT_S,
    topic: str | None = None,
    binary: bool = False,
    follow: bool = False,
    bookmark: PathLike | None = None,
    stop: threading.Event | None = None,
    **options: Unpack[FileOptions],
) -> PublishResult:
    """Send logger files to the broker, in messages of `seconds` each.

    With `follow`, go on sending what is written to them until `stop` is set; without one, until
    SIGTERM or Ctrl-C.
    """
    from shm.archive.file_set import FileSet

    setup = resolve(options, needs_state=False)
    setup.broker()
    if not 0 < seconds < math.inf:
        raise ShmError(f"--seconds: {seconds:g} will not do. Give a length above 0, such as 1.")
    topic = setup.config.topic if topic is None else _checked_topic(topic)
    if follow:
        from shm.jobs.publish_follow import follow_files

        return follow_files(paths, setup, options, topic, seconds, binary, bookmark, stop)
    if bookmark is not None:
        raise ShmError("--bookmark is only for --follow. Add that, or leave it out.")
    files = FileSet(paths, setup.config, options)
    files.require_dates("Publishing it")
    result = publish_frames(setup, files.frames(), seconds, wait, topic, binary)
    result["notes"] += files.notes()
    return result


def publish_frames(
    setup: Setup,
    frames: Iterable[Frame],
    seconds: float = 1.0,
    wait_s: float = DEFAULT_WAIT_S,
    topic: str | None = None,
    binary: bool = False,
    stop: threading.Event | None = None,
) -> PublishResult:
    """Send frames to the broker, and note any messages that nobody had subscribed to."""
    topic = topic or setup.config.topic
    result: PublishResult = {"topic": topic, "samples": 0, "bytes": 0, "notes": [], "messages": 0}

    def messages() -> Iterator[bytes]:
        for frame in frames:
            result["samples"] += len(frame)
            for message in payload.encode(frame, seconds, binary):
                result["bytes"] += len(message)
                yield message

    publisher = Publisher(setup.broker(), topic, wait_s, stop)
    publisher.send(messages())
    if publisher.unheard:
        fix = "Start `shm run` once"
        if topic not in setup.config.topics:
            fix = (
                f"This config has {listed(setup.config.topics)}: add {topic} to topics under [mqtt]"
            )
            fix += ", start `shm run`"
        result["notes"].append(
            f"The broker threw away {counted(publisher.unheard, 'message')}, as nobody had "
            f"subscribed. {fix}, and publish again."
        )
    return result | {"messages": publisher.sent}


def _checked_topic(topic: str) -> str:
    usable = topic.strip() and len(topic) <= _LONGEST_TOPIC and not has_control_character(topic)
    if not usable or set(topic) & set("+#") or topic.startswith("$"):
        raise ShmError(
            f"--topic: {topic[:80]!r} will not do. Give one logger's own topic, such as "
            "shm/river-span/east, with no + or #, and no leading $."
        )
    return topic
