import hashlib
import secrets
from datetime import UTC, datetime, timedelta
from urllib.parse import unquote

import pytest

from perdure.files.uploads import MAX_UPLOAD_BYTES
from tests.harness.client import expect, refusal
from tests.harness.office import archive
from tests.harness.people import People, problem
from tests.stand_ins.provider import Say

PNG = b"\x89PNG\r\n a picture"


@pytest.fixture(scope="module")
def everyone(shared_server):
    with People(shared_server) as people:
        yield people


@pytest.fixture(scope="module")
def owner(everyone):
    return everyone.register()


@pytest.fixture
def ada(server, owner):
    return owner


@pytest.fixture(scope="module")
def outsider(everyone):
    return everyone.register()


@pytest.fixture(scope="module")
def nobody(everyone):
    return everyone.stranger()


def sha256(content):
    return hashlib.sha256(content).hexdigest()


def try_presign(person, **body):
    return person.post_json("/v1/uploads/presign", {"filename": "file"} | body)


def presign(person, **body):
    return expect(try_presign(person, **body))


def upload(person, content, **body):
    signed = presign(person, **body)
    expect(person.put(signed["uploadUrl"], content=content))
    return signed["fileUrl"]


def test_an_upload_url_needs_no_credential_and_the_file_does(ada, nobody):
    signed = presign(ada, filename="cat.png", contentType="image/png")
    lifetime = datetime.fromisoformat(signed["expiresAt"]) - datetime.now(UTC)
    assert timedelta(minutes=10) < lifetime <= timedelta(minutes=15)
    problem(ada.get(signed["fileUrl"]), 404)

    stored = expect(nobody.put(signed["uploadUrl"], content=PNG))
    assert stored == {"hash": sha256(PNG), "size": len(PNG)}
    file = ada.get(signed["fileUrl"])
    assert (file.content, file.headers["content-type"]) == (PNG, "image/png")
    problem(nobody.get(signed["fileUrl"]), 401)


def test_bytes_that_do_not_have_the_hash_are_not_kept(ada):
    content = secrets.token_bytes(20)
    signed = presign(ada, hash=sha256(content))

    assert problem(ada.put(signed["uploadUrl"], content=b"other")).startswith("hash: ")
    problem(ada.get(signed["fileUrl"]), 404)
    expect(ada.put(signed["uploadUrl"], content=content))
    assert ada.get(signed["fileUrl"]).content == content


def test_the_same_bytes_get_the_same_url_and_are_kept_once(server, ada):
    content = secrets.token_bytes(20)
    assert presign(ada, hash=sha256(content))["exists"] is False
    url = upload(ada, content, hash=sha256(content))

    again = presign(ada, hash=sha256(content).upper())
    assert (again["fileUrl"], again["exists"]) == (url, True)
    assert ada.get(presign(ada, hash=sha256(content), filename="b")["fileUrl"]).content == content
    assert upload(ada, content) != url
    assert len(list(server.data.files.rglob(f"{sha256(content)}*"))) == 1


def test_a_file_with_no_hash_can_be_sent_again_but_not_replaced(ada):
    signed = presign(ada)
    for _ in range(2):
        expect(ada.put(signed["uploadUrl"], content=b"first"))

    problem(ada.put(signed["uploadUrl"], content=b"second"), 409)
    assert ada.get(signed["fileUrl"]).content == b"first"


def test_an_altered_upload_url_is_refused(ada):
    start, _, ticket = presign(ada)["uploadUrl"].rpartition("/")
    for altered in (ticket[:40] + ticket[44:], "ü", "%00"):
        problem(ada.put(f"{start}/{altered}", content=b"x"), 403)


def test_a_file_may_be_empty_or_as_large_as_the_limit_and_no_larger(ada):
    for content in (b"", bytes(MAX_UPLOAD_BYTES)):
        assert ada.get(upload(ada, content)).content == content

    signed = presign(ada)
    for body in (content + b"x", iter([content, b"x"])):  # the second declares no length
        assert f"{MAX_UPLOAD_BYTES:,}" in problem(ada.put(signed["uploadUrl"], content=body), 413)
    problem(ada.get(signed["fileUrl"]), 404)


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("../../up.txt", "up.txt"),
        ("C:\\Users\\ada\\my notes.txt", "my notes.txt"),
        ("..", "file"),
        (".gitignore", ".gitignore"),
        ('100% "ü"?#%2F;.txt', '100% "ü"?#%2F;.txt'),
        ("two\r\nlines\x00", "two\r\nlines\ufffd"),
        pytest.param("😀" * 255, "😀" * 255, id="longest"),
    ],
)
def test_any_file_name_gives_a_url_that_works(ada, given, kept):
    url = upload(ada, b"text", filename=given)

    file = ada.get(url)
    assert file.content == b"text"
    assert unquote(file.headers["content-disposition"]) == f"attachment; filename*=UTF-8''{kept}"
    template = {"message": "Hi", "fileUrls": [url], "schedule": {"trigger": "webhook"}}
    expect(ada.post("/v1/jobs", json=template), 201)


@pytest.mark.parametrize(
    "bad", [{"filename": ""}, {"hash": "abc"}, {"contentType": "png"}, {"contentType": "a/b\nc: d"}]
)
def test_a_bad_request_names_its_field(ada, bad):
    assert problem(try_presign(ada, **bad)).startswith(f"{next(iter(bad))}: ")


def test_a_file_url_that_was_never_given_out_is_not_found(ada):
    for key in ("0" * 64, "%00"):
        problem(ada.get(f"/v1/files/{ada.org_id}/{key}/file"), 404)


@pytest.mark.parametrize("kind", ["text/html", "image/svg+xml", "TEXT/HTML; x=text/plain"])
def test_a_file_is_never_served_as_a_page(ada, kind):
    headers = ada.get(upload(ada, b"<svg></svg>", filename="a.html", contentType=kind)).headers

    assert headers["content-type"] == "application/octet-stream"
    assert headers["content-disposition"].startswith("attachment;")
    assert headers["content-security-policy"].startswith("sandbox;")
    assert headers["x-content-type-options"] == "nosniff"


@pytest.mark.parametrize(("prefix", "field"), [("/v1", "fileUrls"), ("/api", "file_urls")])
def test_uploads_reach_the_model_under_their_names(ada, provider, prefix, field):
    latin = "text/plain; charset=latin-1"
    urls = [
        upload(ada, PNG, hash=sha256(PNG)),
        upload(ada, "Café".encode("latin-1"), filename="my list.txt", contentType=latin),
    ]
    script = provider.script(Say("I see."), Say("That too."))
    body = {"message": script.message(), "title": "Files", field: urls}
    created = expect(ada.post(f"{prefix}/jobs", json=body), 201)
    job = ada.job(created.get("jobId") or created["job_id"])
    assert job.settled().answers == ["I see."]
    later = {"content": "And?", field: [upload(ada, b"all: test", filename="Makefile")]}
    expect(ada.post(f"{prefix}/jobs/{job.id}/input", json=later))

    assert job.settled().answers == ["I see.", "That too."]
    first, second = script.requests
    assert first.attachments == [("image/png", PNG)]
    assert "The file 'my list.txt':\n\nCafé" in first.user_texts
    assert "The file 'Makefile':\n\nall: test" in second.user_texts


def test_a_file_that_no_model_takes_fails_the_turn_by_name(ada, provider):
    url = upload(ada, archive({"a.txt": "A"}), filename="all.zip")
    job = ada.start(message=provider.script().message(), title="Zip", fileUrls=[url])

    assert "'all.zip' cannot be used. It is application/zip" in job.settled().job["error"]


def test_another_organization_can_neither_download_nor_use_a_file(ada, outsider):
    content = secrets.token_bytes(20)
    url = upload(ada, content, hash=sha256(content))
    as_their_own = url.replace(ada.org_id, outsider.org_id)

    assert presign(outsider, hash=sha256(content))["exists"] is False
    problem(try_presign(outsider, sceneId=ada.org_id), 404)
    for each in (url, as_their_own):
        problem(outsider.get(each), 404)
        refused = outsider.post("/v1/jobs", json={"message": "Hi", "fileUrls": [each]})
        assert problem(refused).startswith("fileUrls: No such file")
        assert "No such file" in refusal(outsider.try_create(message="Hi", file_urls=[each]))


def test_a_file_for_a_scene_belongs_to_its_organization_and_a_viewer_only_reads(ada, everyone):
    scene = ada.new_scene()
    guest = everyone.join(scene, "member")
    url = upload(guest, b"ours", sceneId=scene.id)
    assert ada.get(url).content == b"ours"
    at_home = {"message": "Hi", "sceneId": scene.id, "fileUrls": [upload(guest, b"mine")]}
    assert "`sceneId`" in problem(guest.post("/v1/jobs", json=at_home))

    membership = f"{scene.path}/members/{guest.member_id}"
    expect(ada.put(membership, json={"role": "viewer"}))
    problem(try_presign(guest, sceneId=scene.id), 403)
    assert guest.get(url).content == b"ours"
    expect(ada.delete(membership))
    problem(guest.get(url), 404)


def test_deleting_a_file_removes_its_bytes_once_no_other_upload_has_them(server, ada, outsider):
    content = secrets.token_bytes(20)
    first, second = upload(ada, content), upload(ada, content, hash=sha256(content))
    stored = server.data.files / ada.org_id / sha256(content)

    problem(outsider.delete(first), 404)
    assert expect(ada.delete(first)) == {"data": True}
    problem(ada.get(first), 404)
    problem(ada.delete(first), 404)
    assert ada.get(second).content == content

    expect(ada.delete(second))
    assert not stored.exists()
    assert presign(ada, hash=sha256(content))["exists"] is False
    assert ada.get(upload(ada, content, hash=sha256(content))).content == content


def test_a_member_lists_and_deletes_their_own_files_and_an_admin_all(people):
    admin = people.register()
    scene = admin.new_scene()
    member = people.join(scene, "member")
    not_theirs = upload(admin, b"1")
    theirs = [upload(member, it, sceneId=scene.id) for it in (b"22", b"333")]

    def listed(person, **query):
        return expect(person.get("/v1/uploads", params={"sceneId": scene.id} | query))

    assert [it["fileUrl"] for it in listed(member)["data"]] == theirs[::-1]
    assert [it["size"] for it in listed(admin)["data"]] == [3, 2, 1]
    page = listed(admin, limit=2)
    assert (page["hasMore"], page["usedBytes"], page["quotaBytes"]) == (True, 6, 10**10)
    problem(member.delete(not_theirs), 403)
    expect(member.delete(theirs[0]))
    expect(admin.put(f"{scene.path}/members/{member.member_id}", json={"role": "viewer"}))
    problem(member.delete(theirs[1]), 403)
    expect(admin.delete(theirs[1]))
