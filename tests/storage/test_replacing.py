"""Replacing a file keeps who may read it, and waits for whoever has it open."""

import contextlib
import os
import stat

import pytest

from pelve_storage._disk import rename, write_whole
from pelve_storage.engine import back_up, replacing
from stores import prices, write


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@pytest.mark.parametrize("kept", [0o600, 0o640, 0o400, 0o666])
def test_the_mode_is_kept_and_the_draft_is_private(tmp_path, kept):
    path = tmp_path / "report.html"
    path.touch()
    path.chmod(kept)
    os.utime(path, (0, 0))
    with replacing(path) as unfinished:
        unfinished.write_text("new")
        assert mode(unfinished) == 0o600
    assert (path.read_text(), mode(path)) == ("new", kept)
    assert path.stat().st_mtime > 0


def test_a_link_stays_and_a_new_file_follows_the_umask(tmp_path):
    (tmp_path / "link").symlink_to("published")
    (tmp_path / "plain").touch()
    with replacing(tmp_path / "link") as unfinished:
        unfinished.write_text("new")
    assert (tmp_path / "published").read_text() == "new"
    assert mode(tmp_path / "published") == mode(tmp_path / "plain")


def test_a_private_store_stays_private_and_so_is_its_backup(tmp_path):
    store = tmp_path / "store"
    write(store, 0, lambda table: table.append(prices(0)))
    store.chmod(0o700)
    (store / "manifest.json").chmod(0o600)
    write(store, 1, lambda table: table.append(prices(1)))
    back_up(store, tmp_path / "copy")
    assert (mode(store / "manifest.json"), mode(tmp_path / "copy")) == (0o600, 0o700)


@pytest.mark.parametrize(("refusals", "content"), [(5, "new"), (99, "old")])
def test_a_reader_is_waited_for_but_not_for_ever(tmp_path, monkeypatch, refusals, content):
    """Windows refuses to replace a file that is open."""
    path, replace, left = tmp_path / "file", os.replace, [PermissionError()] * refusals
    path.write_text("old")

    def busy(*paths):
        if left:
            raise left.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", busy)
    monkeypatch.setattr(rename.retry, "sleep", lambda _: None)
    with pytest.raises(PermissionError) if content == "old" else contextlib.nullcontext():
        write_whole(path, b"new")
    assert [each.read_text() for each in tmp_path.iterdir()] == [content]
