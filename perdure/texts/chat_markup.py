"""Markdown, which models write, in the markup that each chat service shows."""

import html
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode as Node

# Any other address could be a mention: `!channel` in Slack, `tg://user` in Telegram.
_PLAIN_ADDRESS = re.compile("https?://|mailto:", re.IGNORECASE)
_WIDEST_PADDING = 30


@dataclass(frozen=True)
class Markup:
    styles: Mapping[str, str]
    """A template for each of Markdown's styles. The one for a link also has `{url}`."""
    quote_mark: str


SLACK_MRKDWN = Markup(
    {
        "strong": "*{}*",
        "em": "_{}_",
        "starred": "*{}*",  # bold to Slack, which a program that writes for Slack relies on
        "s": "~{}~",
        "link": "<{url}|{}>",
        "code": "`{}`",
        "pre": "```\n{}\n```",
    },
    quote_mark="> ",
)
TELEGRAM_HTML = Markup(
    {
        "strong": "<b>{}</b>",
        "em": "<i>{}</i>",
        "starred": "<i>{}</i>",
        "s": "<s>{}</s>",
        "link": '<a href="{url}">{}</a>',
        "code": "<code>{}</code>",
        "pre": "<pre>{}</pre>",
    },
    quote_mark="│ ",  # its own quotes may hold no link, code or other quote
)


def escape(text: str) -> str:
    """For both services. `<!channel>` is then shown, and calls nobody."""
    return html.escape(text, quote=False)


def convert(markdown: str, markup: Markup) -> str:
    try:
        converted = _Writer(markup).blocks(Node(MarkdownIt("js-default").parse(markdown)))
    except RecursionError:
        converted = ""
    return converted or escape(markdown)


@dataclass(frozen=True)
class _Writer:
    markup: Markup

    def blocks(self, parent: Node, depth: int = 0, gap: str = "\n\n") -> str:
        return gap.join(filter(None, (self._block(it, depth) for it in parent.children)))

    def _block(self, node: Node, depth: int) -> str:
        match node.type:
            case "heading":
                return self._styled("strong", node, ())
            case "fence" | "code_block":
                return self._pre(node.content.removesuffix("\n"))
            case "table":
                return self._pre(_aligned(node))
            case "blockquote":
                lines = self.blocks(node).split("\n")
                return "\n".join(self.markup.quote_mark + line for line in lines)
            case "bullet_list" | "ordered_list":
                return self.blocks(node, depth, "\n")
            case "list_item":
                bullet = node.info + node.markup if node.info else "•"
                return f"{'    ' * depth}{bullet} " + self.blocks(node, depth + 1, "\n")
            case "hr":
                return "———"
        return self._inline(node, ())

    def _pre(self, text: str) -> str:
        return text and self.markup.styles["pre"].format(escape(text))

    def _inline(self, node: Node, within: tuple[str, ...]) -> str:
        """`within` has the templates that are open. Telegram allows no code inside one."""
        match node.type:
            case "code_inline" if not within:
                return self.markup.styles["code"].format(escape(node.content))
            case "text" | "text_special" | "code_inline":
                return escape(node.content)
            case "softbreak" | "hardbreak":
                return "\n"
            case "em" if node.markup == "*":
                is_alone = not within and all(it.type != "strong" for it in node.walk())
                return self._styled("starred" if is_alone else "em", node, within)
            case "strong" | "em" | "s":
                return self._styled(node.type, node, within)
            case "link" | "image":
                return self._link(node, within)
        return "".join(self._inline(it, within) for it in node.children)

    def _styled(self, style: str, node: Node, within: tuple[str, ...], url: str = "") -> str:
        template = self.markup.styles[style]
        inner = "".join(self._inline(it, (*within, template)) for it in node.children)
        inner = inner or url
        if template in within:
            return inner
        # Slack ends a style with its line.
        return "\n".join(line and template.format(line, url=url) for line in inner.split("\n"))

    def _link(self, node: Node, within: tuple[str, ...]) -> str:
        url = str(node.attrs.get("href") or node.attrs.get("src") or "")
        if _PLAIN_ADDRESS.match(url):  # the parser has percent-encoded its quotes and bars
            return self._styled("link", node, within, escape(url))
        return escape(_plain(node))


def _plain(node: Node) -> str:
    inner = "".join(map(_plain, node.children))
    if node.type in ("link", "image"):
        url = node.attrs.get("href") or node.attrs.get("src")
        return inner if url in (None, inner) else f"{inner} ({url})"
    return inner if node.children else node.content or " " * node.type.endswith("break")


def _aligned(table: Node) -> str:
    """Neither service has tables in a message's text, so one is set in columns of fixed width."""
    rows = [
        [_plain(cell.children[0]) for cell in row.children]
        for part in table.children
        for row in part.children
    ]
    widths = [min(max(map(len, it)), _WIDEST_PADDING) for it in zip_longest(*rows, fillvalue="")]
    return "\n".join(" | ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
