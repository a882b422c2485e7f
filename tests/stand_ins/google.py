"""Google's sign-in, Drive and Sheets."""

import email
import email.policy
import json
import re
import secrets

from tests.stand_ins.oauth_service import OAuthService, route

FOLDER = "application/vnd.google-apps.folder"
SPREADSHEET = "application/vnd.google-apps.spreadsheet"
DOCUMENT = "application/vnd.google-apps.document"

_PAGE_SIZE = 2  # Drive may give fewer than were asked for
_TEXT = r"'((?:[^'\\]|\\['\\])*)'"
_TERMS = {
    "trashed = (false)": lambda file, _: not file["trashed"],
    f"mimeType = {_TEXT}": lambda file, text: file["mimeType"] == text,
    f"mimeType != {_TEXT}": lambda file, text: file["mimeType"] != text,
    f"name contains {_TEXT}": lambda file, text: file["name"].lower().startswith(text.lower()),
    f"{_TEXT} in parents": lambda file, text: text in file["parents"],
}
_RANGE = re.compile(r"'((?:[^']|'')+)'(?:!(?:(\d+):(\d+)|([A-Z])(\d+)))?")


def failure(status, reason, message):
    return status, {"error": {"code": status, "message": message, "errors": [{"reason": reason}]}}


def _conditions(query):
    """None if it is not a conjunction of the terms above."""
    conditions = []
    while query:
        matches = ((re.match(f"{term}( and |$)", query), test) for term, test in _TERMS.items())
        found, test = next((it for it in matches if it[0]), (None, None))
        if found is None:
            return None
        conditions.append((test, re.sub(r"\\(.)", r"\1", found[1])))
        query = query[found.end() :]
    return conditions


def _trimmed(values):
    return _trimmed(values[:-1]) if values and not values[-1] else values


class GoogleService(OAuthService):
    """Its `user` is what userinfo answers: `sub`, `name`, `email`, `email_verified`, `hd`."""

    lifetime = 3599

    def __init__(self):
        super().__init__()
        self.user = {"sub": "1001", "name": "Owner", "email": "owner@example.com"}
        self.user["email_verified"] = True
        self.files, self.contents = {}, {}
        self.sheets = {}
        """By spreadsheet and title, the rows. A grid ends with them, as an imported one does."""

    def add(self, name, mime_type="text/plain", parent="root", content="", **sheets):
        file_id = secrets.token_hex(6)
        self.files[file_id] = {
            "id": file_id,
            "name": name,
            "mimeType": mime_type,
            "parents": [parent],
            "trashed": False,
            "modifiedTime": "2026-01-02T03:04:05.000Z",
            "webViewLink": f"{self.url}/view/{file_id}",
        }
        self.contents[file_id] = content
        if mime_type == SPREADSHEET:
            self.sheets[file_id] = sheets or {"Sheet1": []}
        return file_id

    def dispatch(self, asked):
        if found := re.match(
            "(?:/upload)?/(?:drive/v3/files|v4/spreadsheets)/?([^/:]*)", asked.path
        ):
            if not self.holder_of(asked):
                return failure(401, "authError", "Invalid Credentials")
            if found[1] == "root" and asked.method == "GET":
                return {"id": "root"}
            if found[1] and found[1] not in self.files:
                return failure(404, "notFound", f"File not found: {found[1]}.")
        return super().dispatch(asked)

    def environment(self, *_):
        return super().environment("google", "accounts", "token", "userinfo", "api", "sheets")

    @route("GET", "/o/oauth2/v2/auth")
    def consent_page(self, asked):
        return self.consent(asked)

    @route("POST", "/token")
    def token(self, asked):
        return self.issue(asked)

    @route("GET", "/v1/userinfo")
    def userinfo(self, asked):
        return self.holder_of(asked) or self.refuse("invalid_request", 401)

    @route("GET", "/drive/v3/files")
    def list_files(self, asked):
        if (conditions := _conditions(asked.query["q"])) is None:
            return failure(400, "invalid", "Invalid Value")
        found = [it for it in self.files.values() if all(test(it, to) for test, to in conditions)]
        flags = (asked.query.get(it) for it in ("supportsAllDrives", "includeItemsFromAllDrives"))
        sees_all = asked.query.get("corpora") == "allDrives"
        if sees_all and set(flags) != {"true"}:
            return failure(403, "includeItemsFromAllDrivesRequired", "The parameter is required.")
        found = [it for it in found if sees_all or "driveId" not in it]
        start = int(asked.query.get("pageToken", 0))
        end = start + min(int(asked.query["pageSize"]), _PAGE_SIZE)
        return {"files": found[start:end]} | ({"nextPageToken": str(end)} if found[end:] else {})

    @route("GET", "/drive/v3/files/([^/]+)")
    def get_file(self, asked, file_id):
        content = self.contents[file_id]
        content = content.encode() if isinstance(content, str) else content
        if asked.query.get("alt") != "media":
            return self.files[file_id] | {"size": str(len(content))}
        if "range" not in asked.headers:
            return content
        if not content:
            return failure(416, "requestedRangeNotSatisfiable", "Request range not satisfiable")
        return 206, content[: int(asked.headers["range"].partition("-")[2]) + 1]

    @route("GET", "/drive/v3/files/([^/]+)/export")
    def export(self, asked, file_id):
        return self.contents[file_id].encode("utf-8-sig")

    @route("POST", "(?:/upload)?/drive/v3/files")
    def create_file(self, asked):
        return self.update_file(asked, self.add("Untitled"))

    @route("PATCH", "(?:/upload)?/drive/v3/files/([^/]+)")
    def update_file(self, asked, file_id):
        details = asked.body
        if asked.query.get("uploadType") == "multipart":
            head = f"Content-Type: {asked.headers['content-type']}\r\n\r\n".encode()
            message = email.message_from_bytes(head + asked.body, policy=email.policy.HTTP)
            details, content = (part.get_payload(decode=True) for part in message.iter_parts())
            self.contents[file_id] = content.decode()
        self.files[file_id] |= json.loads(details)
        if self.files[file_id]["mimeType"] == SPREADSHEET:
            self.sheets.setdefault(file_id, {"Sheet1": []})
        return self.files[file_id]

    @route("GET", "/v4/spreadsheets/([^/]+)")
    def get_spreadsheet(self, asked, file_id):
        return {
            "sheets": [
                {"properties": {"sheetId": number, "title": title, "sheetType": "GRID"}}
                for number, title in enumerate(self.sheets[file_id])
            ]
        }

    @route("GET", "/v4/spreadsheets/([^/]+)/values/([^/:]+)")
    def get_values(self, asked, file_id, where):
        title, first, last, *_ = _RANGE.fullmatch(where).groups()
        grid = self.sheets[file_id][title.replace("''", "'")]
        if int(first) > (height := max(len(grid), 1)):
            limits = f"Max rows: {height}, max columns: 26"
            return failure(400, "badRequest", f"Range ({where}) exceeds grid limits. {limits}")
        rows = grid[int(first) - 1 : int(last)]
        shown = _trimmed([_trimmed([str(cell) for cell in row]) for row in rows])
        return {"range": where} | ({"values": shown} if shown else {})

    @route("PUT", "/v4/spreadsheets/([^/]+)/values/([^/:]+)")
    def put_values(self, asked, file_id, where):
        title, _, _, column, first = _RANGE.fullmatch(where).groups()
        rows, values = self.sheets[file_id][title.replace("''", "'")], asked.json["values"]
        top, left = int(first or len(rows) + 1) - 1, ord(column or "A") - ord("A")
        rows += [[] for _ in range(top + len(values) - len(rows))]
        count = 0
        for row, cells in zip(rows[top:], values, strict=False):
            row += [""] * (left + len(cells) - len(row))
            for place, cell in enumerate(cells, left):
                if cell is not None:
                    is_run = asked.query["valueInputOption"] != "RAW" and str(cell).startswith("=")
                    row[place], count = "A formula's result" if is_run else cell, count + 1
        right = chr(ord("A") + left + max(map(len, values)) - 1)
        cells = f"{column or 'A'}{top + 1}:{right}{top + len(values)}"
        return {"updatedRange": f"'{title}'!{cells}", "updatedCells": count}

    @route("POST", "/v4/spreadsheets/([^/]+)/values/([^/:]+):append")
    def append_values(self, asked, file_id, where):
        return {"updates": self.put_values(asked, file_id, where)}

    @route("POST", "/v4/spreadsheets/([^/]+):batchUpdate")
    def batch_update(self, asked, file_id):
        for request in asked.json["requests"]:
            span = request["deleteDimension"]["range"]
            rows = list(self.sheets[file_id].values())[span["sheetId"]]
            del rows[span["startIndex"] : span["endIndex"]]
        return {"spreadsheetId": file_id, "replies": [{}]}
