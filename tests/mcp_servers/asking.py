"""A real MCP server of the newest protocol, whose tool needs an answer from the user."""

from typing import Annotated

from mcp.server.mcpserver import Elicit, ElicitationResult, MCPServer, Resolve
from pydantic import BaseModel

server = MCPServer("asking", log_level="CRITICAL")


class Count(BaseModel):
    n: int


def how_many(text: str) -> Elicit[Count]:
    return Elicit(text, Count)


@server.tool()
async def ask(
    text: str, count: Annotated[ElicitationResult[Count], Resolve(how_many)]
) -> dict[str, object]:
    content = {"content": count.data.model_dump()} if count.action == "accept" else {}
    return {"action": count.action} | content


if __name__ == "__main__":
    server.run("stdio")
