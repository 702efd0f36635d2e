"""Sending a notification by MQTT, webhook or Apprise.

An address may hold a token, so no message shows one.
"""

import json
import logging
import os
from collections.abc import Callable
from functools import partial
from urllib.parse import unquote, urlsplit

from ingest.errors import IngestError
from ingest.mqtt.connection import send_one
from shm.alerts.notifications import Notification
from shm.config.setup import Setup
from shm.errors import ShmError

Channel = Callable[[Notification], None]
"""Returns once the notification is delivered, or raises `DeliveryError`."""

_TIMEOUT_S = 5.0


class DeliveryError(Exception):
    """A channel did not take a notification."""


def channels_of(setup: Setup) -> dict[str, Channel]:
    alerts = setup.config.alerts
    if alerts is None:
        return {}
    channels: dict[str, Channel] = {}
    if setup.config.mqtt is not None:
        channels["mqtt"] = partial(_publish, setup)
    if alerts.webhook is not None:
        channels["webhook"] = partial(_post, alerts.webhook)
    urls = dict.fromkeys([*alerts.apprise, *os.environ.get("SHM_ALERT_URLS", "").split()])
    for number, url in enumerate(urls, start=1):
        channels[f"apprise {number}"] = _through_apprise(url, number)
    return channels


def _publish(setup: Setup, notification: Notification) -> None:
    topic = f"shm/{setup.config.bridge.id}/alerts"
    try:
        send_one(setup.broker(), topic, json.dumps(notification).encode(), _TIMEOUT_S)
    except IngestError as error:
        raise DeliveryError(" ".join(str(error).split())) from None


def _post(url: str, notification: Notification) -> None:
    import urllib3

    parts, headers = urlsplit(url), {"Content-Type": "application/json"}
    if parts.username is not None:
        login = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
        headers |= urllib3.make_headers(basic_auth=login, basic_auth_encoding="utf-8")
    try:
        with urllib3.PoolManager(timeout=_TIMEOUT_S, retries=False) as pool:
            body = json.dumps(notification)
            answer = pool.request("POST", url, body=body, headers=headers, preload_content=False)
            answer.close()
    except urllib3.exceptions.HTTPError as error:
        cause = error.__cause__ if isinstance(error.__cause__, OSError) else type(error).__name__
        raise DeliveryError(f"{parts.hostname} cannot be reached ({cause}).") from None
    if not 200 <= answer.status < 300:
        raise DeliveryError(f"{parts.hostname} answered {answer.status}. Check webhook.")


def _through_apprise(url: str, number: int) -> Channel:
    import apprise

    # Its own messages may quote the address.
    logging.getLogger("apprise").propagate = False
    notifier = apprise.Apprise()
    if not notifier.add(url):
        raise ShmError(
            f"apprise does not understand address {number} of the alerts.\n"
            "Check apprise under [alerts] and SHM_ALERT_URLS; mail is mailtos://USER:PASSWORD@HOST."
        )

    def send(notification: Notification) -> None:
        kinds = {"firing": apprise.NotifyType.WARNING, "resolved": apprise.NotifyType.SUCCESS}
        rule = notification["rule"].replace("_", " ")
        if not notifier.notify(
            notification["message"],
            f"{notification['bridge']}: {rule} ({notification['state']})",
            kinds.get(notification["state"], apprise.NotifyType.INFO),
            apprise.NotifyFormat.TEXT,
        ):
            service = url.partition("://")[0]
            raise DeliveryError(f"the {service} service did not take it. Check its address.")

    return send
