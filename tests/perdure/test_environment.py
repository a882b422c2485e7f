from perdure.environment import trim_values
from tests.stand_ins.provider import Say


def test_values_are_trimmed_unless_they_have_several_lines():
    environment = {"KEY": " sk-1\r\n", "BLANK": "\n", "PEM": "-----BEGIN\nabc\n"}
    trim_values(environment)
    assert environment == {"KEY": "sk-1", "BLANK": "", "PEM": "-----BEGIN\nabc\n"}


def test_keys_and_addresses_that_end_in_a_line_break_work(shared_stack, tmp_path, provider):
    environment = {name: f"{value}\r\n" for name, value in provider.environment.items()}
    with shared_stack.server(tmp_path, environment=environment) as server:
        for agent in ("sonnet", "gpt"):
            done = server.run("run", "--agent", agent, provider.script(Say("Hello.")).message())
            assert done.stdout == "Hello.\n", done.stderr
