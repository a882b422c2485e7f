"""An MCP server of 2025 on stdio, written without an SDK so that it can make others' mistakes.

Its argument is JSON: the pages of `tools/list`, by cursor, with the first under "first". Without
"first" it has only a resource. The tool `ask` elicits, and `meta` gives back its `_meta`.
"""

import json
import sys

PAGES = json.loads(sys.argv[1])
FORM = {"type": "object", "properties": {"n": {"type": "integer"}}, "required": ["n"]}


def send(**message):
    print(json.dumps({"jsonrpc": "2.0", **message}), flush=True)


def result_for(method, params):
    match method:
        case "initialize":
            offers = {"tools": {}} if "first" in PAGES else {"resources": {}}
            about = {"name": "by hand", "version": "1"}
            return {"protocolVersion": "2025-06-18", "capabilities": offers, "serverInfo": about}
        case "tools/list":
            return PAGES.get(params.get("cursor", "first"))
        case "tools/call":
            return {"content": [], "structuredContent": params["_meta"]}
        case "resources/list":
            return {"resources": [{"name": "motto", "uri": "note://motto"}]}
        case "resources/read":
            return {"contents": [{"uri": params["uri"], "text": "Keep going."}]}


for line in sys.stdin:
    message = json.loads(line)
    method, params = message.get("method"), message.get("params", {})
    if method is None:  # an answer to a question, whose id names the call
        reply = message.get("result") or message["error"]
        send(id=json.loads(message["id"][1:]), result={"content": [], "structuredContent": reply})
    elif "id" not in message:
        continue
    elif params.get("name") == "ask":
        question = {"message": params["arguments"]["text"], "requestedSchema": FORM}
        send(id=f"q{json.dumps(message['id'])}", method="elicitation/create", params=question)
    elif (result := result_for(method, params)) is None:
        send(id=message["id"], error={"code": -32601, "message": "No such method or cursor."})
    else:
        send(id=message["id"], result=result)
