"""The most that one recording may hold. Readers check before they allocate."""

from contextvars import ContextVar

from .errors import InputError

MAX_DAYS = 14
MAX_BYTES = 8 * 10**9
MAX_RATE_HZ = 50_000
MIN_RATE_HZ = 1.0
MIN_SLOW_RATE_HZ = 1e-5
"""For a slow sensor. Spot readings are read, so that the result can say why they give no index."""
byte_limit = ContextVar("byte_limit", default=MAX_BYTES)
"""The service lowers it for uploads."""


def check_duration(name: object, seconds: float) -> None:
    if not seconds <= MAX_DAYS * 86400:
        raise InputError(
            f"{name}: spans {seconds / 86400:.3g} days, and the limit is {MAX_DAYS}. "
            "Check its times and its sampling rate, or split it into nights."
        )


def check_bytes(name: object, size: float, limit: int | None = None) -> None:
    limit = limit or byte_limit.get()
    if not size <= limit:
        raise InputError(
            f"{name}: would decode to more than the limit of {limit / 1e9:g} GB. "
            "Check that it is the right file, or export fewer hours or channels."
        )


def check_rate(name: object, rate_hz: float, *, may_be_slow: bool = False) -> None:
    if not (MIN_SLOW_RATE_HZ if may_be_slow else 0.99 * MIN_RATE_HZ) <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{name}: a sampling rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ} Hz. "
            "Check the channel, the unit of its times, and --rate."
        )
