import random

import pytest

from perdure.texts.chat_markup import SLACK_MRKDWN, TELEGRAM_HTML, convert
from tests.stand_ins.telegram import shown_of


@pytest.mark.parametrize(
    ("markdown", "slack", "telegram"),
    [
        ("**a** _b_ ~~c~~", "*a* _b_ ~c~", "<b>a</b> <i>b</i> <s>c</s>"),
        ("*a*", "*a*", "<i>a</i>"),
        ("***a***", "_*a*_", "<i><b>a</b></i>"),
        ("**a\nb**", "*a*\n*b*", "<b>a</b>\n<b>b</b>"),
        ("## A **b** `c`", "*A b c*", "<b>A b c</b>"),
        ("`**a** < {b}`", "`**a** &lt; {b}`", "<code>**a** &lt; {b}</code>"),
        ("```py\n# a\n```", "```\n# a\n```", "<pre># a</pre>"),
        (
            "[a](https://a.test/?b|c&d)",
            "<https://a.test/?b%7Cc&amp;d|a>",
            '<a href="https://a.test/?b%7Cc&amp;d">a</a>',
        ),
        ("> a\n> b", "> a\n> b", "│ a\n│ b"),
        (
            "|Item|N|\n|-|-|\n|**a**|1|",
            "```\nItem | N\na    | 1\n```",
            "<pre>Item | N\na    | 1</pre>",
        ),
    ],
)
def test_markdown_becomes_each_services_markup(markdown, slack, telegram):
    assert (convert(markdown, SLACK_MRKDWN), convert(markdown, TELEGRAM_HTML)) == (slack, telegram)


@pytest.mark.parametrize("markup", [SLACK_MRKDWN, TELEGRAM_HTML])
@pytest.mark.parametrize(
    ("markdown", "converted"),
    [
        ("* a\n  * b\n\n3. c\n4. d", "• a\n    • b\n\n3. c\n4. d"),
        ("snake_case_name, 2 * 3\nhttps://a.test/a_b_c", None),
        ("<!channel> <@U1> <b>", "&lt;!channel&gt; &lt;@U1&gt; &lt;b&gt;"),
        ("[all](!channel) [you](tg://user?id=1)", "all (!channel) you (tg://user?id=1)"),
        ("#", None),
    ],
)
def test_text_stays_text_and_mentions_nobody(markdown, converted, markup):
    assert convert(markdown, markup) == (converted or markdown)


def test_telegram_takes_whatever_comes_of_any_markdown():
    pieces = ["*", "**", "_", "`", "```", "~~", "\n", "\n\n", "> ", "- ", "# ", "|", "|-|", "<"]
    pieces += ["[", "![", '](https://a.test/")', "](x)", "&", " ", "\\"]
    chance = random.Random(1)
    for _ in range(300):
        markdown = "word " + "".join(chance.choices([*pieces, "a", "a"], k=25))
        assert "word" in shown_of(convert(markdown, TELEGRAM_HTML))
