"""Numbers, times and names as they read in a sentence."""

import math
from datetime import UTC, datetime


def number(value: float) -> str:
    """Whole from 100 up, else to three figures."""
    if value == 0 or 100 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    if 1e-4 <= abs(value) < 100:
        return f"{round(value, 2 - math.floor(math.log10(abs(value)))):g}"
    return f"{value:.3g}"


def rounded(value: float) -> str:
    """To three figures, for an estimate."""
    return number(float(f"{value:.3g}"))


def amount(value: float, unit: str) -> str:
    text, unit = number(value), unit.replace("_", " ")
    return f"{text} {unit.removesuffix('s') if text == '1' else unit}"


def about(value: float, unit: str) -> str:
    return amount(float(f"{value:.3g}"), unit)


def rate(failures: float, unit: str) -> str:
    """Failures per unit of exposure: "1 in 2,000 requests", or "4.2 per hour"."""
    if failures == 0:
        return "none"
    if failures <= 0.5:
        return f"1 in {about(1 / failures, unit)}"
    return f"{rounded(failures)} per {amount(1, unit).removeprefix('1 ')}"


def counted(count: float, noun: str) -> str:
    whole = round(count)
    return f"{whole:,} {noun}{'' if whole == 1 else 's'}" if whole else f"no {noun}"


def percent(share: float) -> str:
    return f"{share * 100:.4g}%"


def moment(seconds: float, to_the_minute: bool = True) -> str:
    return datetime.fromtimestamp(seconds, UTC).strftime(
        "%Y-%m-%d %H:%M UTC" if to_the_minute else "%Y-%m-%d"
    )


def duration(seconds: float) -> str:
    for unit, size in (("day", 86_400), ("hour", 3600), ("minute", 60)):
        if seconds >= 2 * size:
            return counted(seconds / size, unit)
    return amount(seconds, "seconds")


def quoted(name: str) -> str:
    """A user's text on one line, cut short if it is long."""
    text = "".join(letter if letter.isprintable() else " " for letter in name[:81])
    return f'"{text if len(text) <= 80 else text[:77] + "..."}"'


def sentence(clause: str) -> str:
    return f"{clause[0].upper()}{clause[1:].rstrip('.')}."


def clause(text: str) -> str:
    """A sentence, made fit to stand inside another."""
    return f"{text[0].lower()}{text[1:].rstrip('.')}" if text[1:2].islower() else text.rstrip(".")
