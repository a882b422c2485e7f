import os
import shutil

import pytest

from perdure.errors import CannotStart
from perdure.stack.folder import DataFolder, RunningServer
from perdure.stack.ports import LOOPBACK, listen

SERVER = RunningServer("url", "key", "database", "temporal", None)


@pytest.fixture
def folder(tmp_path):
    folder = DataFolder(tmp_path / "data")
    with folder.lock():
        yield folder


def test_a_new_folder_keeps_itself_out_of_git(folder):
    assert (folder.path / ".gitignore").read_text() == "*\n"


def test_the_users_own_gitignore_is_left_alone(tmp_path):
    theirs = tmp_path / ".config" / ".gitignore"
    theirs.parent.mkdir()
    theirs.write_text("mine\n")
    with DataFolder(theirs.parent).lock():
        assert theirs.read_text() == "mine\n"


def test_a_copy_of_a_live_folder_does_not_claim_the_originals_processes(folder, tmp_path):
    folder.note_process("Postgres", os.getpid())
    with folder.announce(SERVER):
        copy = DataFolder(shutil.copytree(folder.path, tmp_path / "copy"))
        assert folder.running_server() == SERVER
        assert copy.running_server() is None
    assert folder.noted_process("Postgres").pid == os.getpid()
    assert copy.noted_process("Postgres") is None


def test_a_port_is_kept_for_as_long_as_it_is_free(folder):
    port = folder.port("postgres")
    assert folder.port("postgres") == port
    with listen(LOOPBACK, port):
        assert folder.port("postgres") != port


@pytest.mark.parametrize("content", ["", "7", "{"])
def test_damaged_secrets_are_reported_and_not_replaced(folder, content):
    (folder.path / "secrets.json").write_text(content)
    with pytest.raises(CannotStart, match=r"secrets\.json: it is not a JSON object"):
        folder.secret("api_key")


@pytest.mark.skipif(os.geteuid() != 0, reason="Only root can open another user's folder.")
def test_root_does_not_take_over_another_users_folder(tmp_path):
    (tmp_path / "lock").touch()
    os.chown(tmp_path / "lock", 1000, 1000)
    with pytest.raises(CannotStart, match="user with id 1000"), DataFolder(tmp_path).lock():
        pass
