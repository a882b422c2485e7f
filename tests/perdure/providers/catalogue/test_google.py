import pytest

from tests.harness import office
from tests.harness.client import expect, step
from tests.harness.people import problem
from tests.stand_ins.google import DOCUMENT, FOLDER, SPREADSHEET, failure

FORMULA = "=SUM(A1:A9)"


@pytest.fixture
def google(stand_ins):
    stand_ins["google"].files.clear()
    return stand_ins["google"]


@pytest.fixture
def account(account_at, google):
    return account_at("google")


@pytest.fixture
def stock(google):
    sheets = {"Q1's": [["Item", "Count"], ["Nails", 5], ["Glue"]], "Notes": [["Note"], ["Order"]]}
    return google.add("Stock", SPREADSHEET, **sheets)


def take(account, kind, item_id):
    body = {"type": kind, "name": "Taken", "externalId": item_id, "accountId": account.id}
    return expect(account.api.post(f"{account.scene.path}/assets", json=body), 201)["id"]


def widget_of(account, kind, item_id):
    asset_id = take(account, kind, item_id)
    listed = expect(account.api.get(f"{account.scene.path}/assets", params={"enrich": True}))
    [asset] = (it for it in listed["data"] if it["id"] == asset_id)
    return asset["widget_data"]


def run(account, *steps, **body):
    job = account.api.start(sceneId=account.scene.id, assetIds=[account.id], calls=steps, **body)
    return job.settled()


def test_drive_is_browsed_by_folder_type_and_name_across_pages(account, google, stock):
    folder = google.add("Papers", FOLDER)
    for name in ("One", "Two", "Three", "Trashed"):
        last = google.add(name, parent=folder)
    google.files[last]["trashed"] = True

    top = [(it["name"], it["type"], it["hasChildren"]) for it in account.browse()]
    assert top == [("Stock", "google/spreadsheet", False), ("Papers", "google/folder", True)]
    assert account.names(parentId=folder) == account.names(type="file") == ["One", "Two", "Three"]
    assert account.names(type="google_sheets/spreadsheet") == ["Stock"]
    assert account.names(search="t") == ["Two", "Three"]
    assert account.names(parentId=folder, limit=1) == ["One"]
    assert account.names(type="sheet", parentId=stock) == ["Q1's", "Notes"]
    assert account.names(type="row", parentId=f"{stock}/1") == ["Order"]
    assert problem(account.try_browse(type="row")).startswith("parentId: ")


@pytest.mark.parametrize("name", ["The team's \\ notes\\", "a' and name contains 'b"])
def test_a_search_is_text_whatever_it_holds(account, google, name):
    google.add(name)
    google.add("Another")
    assert account.names(search=name) == [name]
    assert account.names(parentId=name) == []


def test_an_expired_token_and_a_short_rate_limit_go_unnoticed(account, google, stock):
    google.expire_tokens()
    assert account.names() == ["Stock"]
    account.answer_once(*failure(403, "userRateLimitExceeded", "User rate limit exceeded."))
    assert account.names() == ["Stock"]
    account.answer_once(*failure(403, "insufficientFilePermissions", "It is not yours."))
    assert problem(account.try_browse()) == "Google answered 403: It is not yours."


def test_files_are_made_changed_and_moved_to_the_trash(account, google):
    folder = expect(account.change("create", "folder", name="Papers"))["item"]["id"]
    made = account.change("create", "file", name="Ü", parentId=folder, fields={"content": "é\n--"})
    file = expect(made)["item"]["id"]
    assert google.contents[file] == "é\n--"
    expect(account.change("edit", "file", id=file, name="Notes", fields={"content": ""}))
    assert (account.names(parentId=folder), google.contents[file]) == (["Notes"], "")
    assert widget_of(account, "google/file", file)["mime_type"] == "text/plain"
    assert widget_of(account, "google/folder", folder)["row_ids"] == [file]
    assert expect(account.change("delete", "file", id=file)) == {"data": True}
    assert google.files[file]["trashed"]
    assert "File not found" in problem(account.change("delete", "file", id="missing"), 404)


def test_a_change_that_is_wrong_names_its_field(account, stock):
    for field, operation, kind, body in [
        ("name", "create", "folder", {}),
        ("name", "edit", "spreadsheet", {"id": stock}),
        ("fields.content", "edit", "spreadsheet", {"id": stock, "fields": {"content": "x"}}),
        ("parentId", "create", "row", {"fields": {"cells": ["x"]}}),
        ("fields.cells", "create", "row", {"parentId": stock}),
        ("fields.cells", "create", "row", {"parentId": stock, "fields": {"cells": []}}),
        ("fields.cells", "create", "row", {"parentId": stock, "fields": {"cells": {"Price": 1}}}),
        ("id", "delete", "row", {"id": "2"}),
    ]:
        assert problem(account.change(operation, kind, **body)).startswith(f"{field}: ")


def test_a_spreadsheet_is_shown_as_a_table(account, google, stock):
    table = widget_of(account, "google_sheets/spreadsheet", stock)
    assert (table["type"], table["headers"]) == ("table", ["Item", "Count"])
    assert (table["rows"], table["has_more"]) == ([["Nails", "5"], ["Glue", ""]], False)
    assert table["row_ids"] == [it["id"] for it in account.browse(type="row", parentId=stock)]

    empty = expect(account.change("create", "spreadsheet", name="New"))["item"]
    assert widget_of(account, empty["type"], empty["id"])["rows"] == []
    long = google.add("Long", SPREADSHEET, Rows=[[number] for number in range(202)])
    table = widget_of(account, "google/spreadsheet", long)
    assert (table["rows"][-1], table["has_more"]) == (["200"], True)


def test_rows_are_changed_by_id_and_their_text_stays_text(account, google, stock):
    added = account.change("create", "row", parentId=stock, fields={"cells": [FORMULA, 1]})
    row = expect(added)["item"]["id"]
    expect(account.change("edit", "row", id=row, fields={"cells": {"Count": FORMULA}}))
    assert google.sheets[stock]["Q1's"][3:] == [[FORMULA, FORMULA]]


def test_an_id_from_a_stale_table_does_not_hit_the_row_that_moved_up(account, google, stock):
    nails, _ = widget_of(account, "google/spreadsheet", stock)["row_ids"]
    expect(account.change("delete", "row", id=nails))
    assert "changed or moved" in problem(account.change("delete", "row", id=nails), 409)
    assert google.sheets[stock]["Q1's"] == [["Item", "Count"], ["Glue"]]


def test_a_job_reads_without_approval(account, google, stock):
    files = {
        "document": google.add("Plan", DOCUMENT, content="Go on."),
        "long": google.add("Log", content="x" * 200_000),
        "empty": google.add("Empty"),
        "image": google.add("Photo", "image/png"),
    }
    steps = run(
        account,
        step("find", "drive_search_files", name="Sto"),
        step("rows", "sheets_read_rows", spreadsheet_id=stock, limit=2),
        step("unknown", "sheets_read_rows", spreadsheet_id=stock, sheet="Q2"),
        *(step(name, "drive_read_file", file_id=it) for name, it in files.items()),
    ).steps
    assert [file["id"] for file in steps["find"]["output"]["files"]] == [stock]
    assert steps["rows"]["output"] == {
        "sheet": "Q1's",
        "sheets": ["Q1's", "Notes"],
        "rows": [["Item", "Count"], ["Nails", "5"]],
        "has_more": True,
    }
    assert steps["document"]["output"] == {"name": "Plan", "text": "Go on.", "has_more": False}
    assert steps["long"]["output"] == {"name": "Log", "text": "x" * 100_000, "has_more": True}
    assert steps["empty"]["output"]["text"] == ""
    assert "not text" in steps["image"]["error"]
    assert "Notes" in steps["unknown"]["error"]


def test_a_job_writes_only_with_approval_and_its_text_stays_text(account, google, stock):
    old, notes = google.add("Old"), {"spreadsheet_id": stock, "sheet": "Notes"}
    writes = (
        step("append", "sheets_append_rows", **notes, rows=[[FORMULA]]),
        step("update", "sheets_update_cells", **notes, start="B1", rows=[[FORMULA], [2]]),
        step("create", "drive_create_file", name="Report", content="Done."),
        step("trash", "drive_trash_file", file_id=old),
    )
    assert run(account, *writes).outcome == ("waiting", "blocked")
    assert (account.names(), len(google.sheets[stock]["Notes"])) == (["Stock", "Old"], 2)

    steps = run(account, *writes, autoApprove=True).steps
    assert google.sheets[stock]["Notes"] == [["Note", FORMULA], ["Order", 2], [FORMULA]]
    assert steps["update"]["output"] == {"range": "'Notes'!B1:B2", "cells": 2}
    assert google.contents[steps["create"]["output"]["id"]] == "Done."
    assert account.names() == ["Stock", "Report"]


def test_a_folder_gives_a_job_what_is_in_it_and_nothing_else(account, google, stock):
    folder, private = google.add("Papers", FOLDER), google.add("Diary", content="Dear diary")
    deep = google.add("Deep", parent=google.add("Inner", FOLDER, folder), content="Found")
    calls = [
        step("deep", "drive_read_file", file_id=deep),
        step("new", "drive_create_file", name="New", folder_id=folder),
        step("listed", "drive_search_files", type="folder"),
        step("private", "drive_read_file", file_id=private),
        step("sheet", "sheets_append_rows", spreadsheet_id=stock, rows=[["x"]]),
        step("on_top", "drive_create_file", name="Stray"),
        step("top", "drive_search_files", folder_id="root"),
    ]
    given = {"sceneId": account.scene.id, "assetIds": [take(account, "google/folder", folder)]}

    done = account.api.start(**given, calls=calls, autoApprove=True).settled().steps

    assert done["deep"]["output"]["text"] == "Found"
    assert done["new"]["status"] == "completed"
    assert [it["name"] for it in done["listed"]["output"]["files"]] == ["Papers", "Inner"]
    for refused in ("private", "sheet", "on_top", "top"):
        assert done[refused]["error"].startswith("This job was not given")


def test_a_search_covers_shared_drives_and_says_if_google_gave_up(account, google):
    google.files[google.add("Budget", parent="0AFinance")]["driveId"] = "0AFinance"
    assert account.names(search="Bud") == ["Budget"]

    account.answer_once(200, {"files": [], "incompleteSearch": True})
    assert "every shared drive" in expect(account.try_browse(search="Bud"))["incomplete"]


def test_rows_end_at_the_grid_and_not_at_a_gap(account, google):
    gappy = google.add("Gappy", SPREADSHEET, Rows=[["a"], [], [], ["b"]])
    steps = run(
        account,
        step("gap", "sheets_read_rows", spreadsheet_id=gappy, limit=1),
        step("past", "sheets_read_rows", spreadsheet_id=gappy, first_row=5),
    ).steps
    pages = {name: (it["output"]["rows"], it["output"]["has_more"]) for name, it in steps.items()}
    assert pages == {"gap": ([["a"]], True), "past": ([], False)}


def test_files_from_excel_are_read_as_they_were_written(account, google):
    row, sheet = "Crème;4 €", "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
    files = {
        "csv": google.add("a.csv", "application/vnd.ms-excel", content=row.encode("cp1252")),
        "xlsx": google.add("a.xlsx", sheet, content=office.xlsx(Menu={"A1": row})),
        "cut": google.add("a.txt", content="€" * 40_000),
    }
    steps = run(account, *(step(n, "drive_read_file", file_id=it) for n, it in files.items())).steps
    assert {name: it["output"]["text"] for name, it in steps.items()} == {
        "csv": row,
        "xlsx": f"## Menu\n{row}\n",
        "cut": "€" * 33_333,
    }
    assert "Windows-1252" in steps["csv"]["output"]["warning"]
