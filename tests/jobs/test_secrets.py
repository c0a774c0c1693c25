"""No token or password is in the traceback of a public call, or in text that is shown."""

import pickle
import traceback
from pathlib import Path
from urllib.error import HTTPError, URLError

import pytest

import pelve_jobs
from pelve_jobs._support import secrets
from pelve_jobs._support.secrets import hiding_secrets, remember_urls, without_secrets
from project import CONFIG, Project

SECRET = "hush" * 2
URL = f"https://prices.invalid/p.csv?token={SECRET}"


@pytest.fixture(autouse=True)
def _nothing_remembered(monkeypatch):
    monkeypatch.setattr(secrets, "_replacements", {})


def shown(call, *arguments, raises=BaseException):
    with pytest.raises(raises) as raised:
        call(*arguments)
    return "".join(traceback.format_exception(raised.value)) + repr(raised.value)


@pytest.mark.parametrize("url", [URL, f"postgresql://me:{SECRET}@db.invalid/prices"])
def test_a_url_that_is_given_for_a_path(tmp_path, url):
    project = Project(tmp_path, config=CONFIG.replace("prices.csv", url))
    calls = [(pelve_jobs.run, project.config), (pelve_jobs.run, url)]
    calls += [(pelve_jobs.read_series, url), (pelve_jobs.read_series, Path(url))]
    for call, argument in calls:
        remember_urls([], only=True)
        assert SECRET not in shown(call, argument, raises=pelve_jobs.JobError)


class Wordy(Exception):
    def __str__(self):
        return URL


def with_note():
    error = ValueError("plain")
    error.add_note(f"while reading {URL}")
    return error


@pytest.mark.parametrize("link", [None, "__cause__", "__context__"])
@pytest.mark.parametrize(
    "make",
    [
        lambda: KeyError(URL),
        lambda: FileNotFoundError(2, "No such file", str(Path(URL))),
        lambda: URLError(ValueError(URL)),
        lambda: HTTPError(URL, 403, f"{URL} is forbidden", None, None),
        lambda: ExceptionGroup(URL, [Wordy(), with_note()]),
        lambda: KeyboardInterrupt(URL),
        Wordy,
        with_note,
    ],
)
def test_any_error_anywhere_in_the_chain(make, link):
    def fail():
        error = make()
        if link:
            error, inner = RuntimeError("outer"), error
            setattr(error, link, inner)
        raise error

    assert SECRET in shown(fail)
    text = shown(hiding_secrets(fail))
    assert SECRET not in text
    assert "prices.invalid" in text
    assert type(make()).__name__ in text


@pytest.mark.parametrize(
    "text",
    [
        "postgresql://me:pw@db/prices",
        "oracle+cx_oracle://me:pw@db:1521/x",
        "postgresql+psycopg://me:p/w#pw@db/x?sslmode=require",
        "/home/me/postgresql:/me:pw@db/prices",
        "host=db password=pw dbname=x",
        "UID=me;Password={a;pw};Server=db",
    ],
)
def test_a_database_s_password(text):
    assert "pw" not in without_secrets(f"cannot reach {text}; try again")


def test_a_password_from_the_environment_is_hidden_even_alone(monkeypatch):
    monkeypatch.setenv("DB", "postgresql://me:my%40 secret@db/prices")
    remember_urls({"source": {"url_variable": "DB"}}, only=True)
    assert without_secrets('the password "my@ secret" failed') == 'the password "..." failed'


def test_the_public_calls_pickle():
    assert pickle.loads(pickle.dumps(pelve_jobs.run)) is pelve_jobs.run


def test_an_error_keeps_its_type():
    def fail():
        raise pelve_jobs.JobError(f"[{URL}]\nis no file")

    assert SECRET not in shown(hiding_secrets(fail), raises=pelve_jobs.JobError)
