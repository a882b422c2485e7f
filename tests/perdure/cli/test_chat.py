from tests.harness.terminal import Command
from tests.stand_ins.provider import Gate, Say, UseTool

CTRL_A, CTRL_D = "\x01", "\x04"


def test_a_chat_keeps_one_conversation_until_it_is_told_to_start_another(server, provider):
    first, second = provider.script(Say("One."), Say("Two.")), provider.script(Say("Three."))
    lines = [first.message(), "", "/help", "/etc/hosts is what?", "/new", second.message(), "/quit"]
    done = server.run("chat", stdin="\n".join([*lines, "Never sent."]))

    assert (done.returncode, done.stdout) == (0, "One.\nTwo.\nThree.\n")
    assert first.requests[1].user_texts == [first.message(), "/etc/hosts is what?"]
    assert second.requests[0].user_texts == [second.message()]
    assert "/continue" in done.stderr


def test_a_chat_resumes_a_job_at_its_open_approval_and_can_continue_it(server, provider, probe):
    destroy = probe()
    script = provider.script(Say("Earlier.", UseTool("destroy", destroy.input)), Say("Gone."))
    script.add(Say(script.message("A summary.")), Say("In the child."))
    job = server.api.ask(script)
    job.settled()
    done = server.run("chat", "--job", job.id, stdin="y\n/contine\n/continue\nAnd now?\n")

    assert (done.stdout, destroy.starts) == ("Gone.\nIn the child.\n", 1)
    assert done.stderr.count("Earlier.") == 1
    assert "Did you mean '/continue'?" in done.stderr
    assert done.stderr.endswith(f"--job {job.get().job['continued_in']}\n")


def test_ctrl_c_stops_the_turn_and_ctrl_d_leaves(server, provider):
    never = Gate()
    script = provider.script(Say("On and on", never), Say("Briefly."))
    with Command(server.folder, "chat", terminal=True) as chat:
        chat.shows("> ")
        chat.type(script.message() + "\n")
        chat.shows("On and on")
        chat.interrupt()
        chat.shows("Stopped")
        chat.shows("> ")
        chat.type(f"brief.{CTRL_A}Be \n")
        chat.shows("Briefly.")
        chat.shows("> ")
        chat.type(CTRL_D)

        assert chat.wait() == 0
    assert script.requests[1].user_texts[-1] == "Be brief."
