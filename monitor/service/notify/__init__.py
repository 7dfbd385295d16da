"""Notifications of committed events, to Alertmanager and to webhooks."""

from monitor.service.notify.notifier import Notifier
from monitor.service.notify.settings import NotifySettings

__all__ = ["Notifier", "NotifySettings"]
