from datetime import UTC, date, datetime

import pytest
from babel.dates import format_date

LANGUAGES = [
    "de",
    "de_AT",
    "fr",
    "es",
    "it",
    "pt",
    "nl",
    "sv",
    "da",
    "nb",
    "fi",
    "pl",
    "cs",
    "ro",
    "el",
    "ru",
    "uk",
    "tr",
]


def starts(load, cells):
    loaded = load("key,created\n" + "".join(f'A-{at},"{cell}"\n' for at, cell in enumerate(cells)))
    assert loaded.diagnostics.problems == []
    return [datetime.fromtimestamp(one.start or one.time, UTC) for one in loaded.of("failure")]


@pytest.mark.parametrize("language", LANGUAGES)
@pytest.mark.parametrize("pattern", ["full", "long", "EEE, d MMM y", "dd/MMM/yy", "EEE dd/MM/y"])
def test_every_month_and_weekday_is_read(load, language, pattern):
    days = [date(2021, month, day) for month in range(1, 13) for day in range(10, 17)]
    found = starts(load, [format_date(day, pattern, language) for day in days])
    assert [one.date() for one in found] == days


@pytest.mark.parametrize(
    "text",
    [
        "Di, 2 Mär 2021 11:47:00 +0100",
        "Dienstag, 2. Maerz 2021 um 10:47 Uhr",
        "02/Mrz/21 10:47",
        "Di., 02.03.2021 10:47",
        "mar. 2 mars 2021 à 10h47",
        "mar, 2 mar 2021 10:47",
        "martes, 2 de marzo de 2021 a las 10:47",
        "2021. március 2., kedd 10:47",
    ],
)
def test_a_time_is_read_as_people_write_it(load, text):
    assert starts(load, [text]) == [datetime(2021, 3, 2, 10, 47, tzinfo=UTC)]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("2 jui 2021", "is not a date"),
        ("2 mars avril 2021", "is not a date"),
        ("Dienstag 2 2021", "is not a date"),
        ("mar. 02/03/2021", "is ambiguous"),
    ],
)
def test_a_doubtful_date_is_still_refused(load, text, said):
    assert said in load(f'key,created\nA-1,"{text}"\n').refusal
