"""Self-hosted servers. They speak chat completions, and each treats a full window in its own way.

The model named `small` has a small window, and any other name a large one.
"""

import json

from .openai import OpenAI
from .replies import Refuse

SMALL_WINDOW = 2048
_LARGE_WINDOW = 262_144


class LocalServer(OpenAI):
    def __init__(self, reasoning_field="reasoning_content"):
        super().__init__(key=None, reasoning_field=reasoning_field)

    def check_tools(self, functions):
        """Tools are only written into the prompt, so any number and any schema will do."""

    def describe(self, route, body):
        """The answer at a route that tells of its models. None at any other."""
        raise NotImplementedError

    def fit(self, request):
        """The refusal of a request that is too large for the window, if it is."""
        raise NotImplementedError


class LlamaCpp(LocalServer):
    """It serves one model under any name. The bodies are those of its build 9222."""

    def describe(self, route, body):
        model = {"id": "small.gguf", "meta": {"n_ctx": SMALL_WINDOW, "n_ctx_train": 8192}}
        return {"object": "list", "data": [model]} if route == "v1/models" else None

    def fit(self, request):
        if (tokens := _tokens_in(request)) < SMALL_WINDOW:
            return None
        message = (
            f"request ({tokens} tokens) exceeds the available context size "
            f"({SMALL_WINDOW} tokens), try increasing it"
        )
        error = {"code": 400, "message": message, "type": "exceed_context_size_error"}
        sizes = {"n_prompt_tokens": tokens, "n_ctx": SMALL_WINDOW}
        return Refuse(400, message, body={"error": error | sizes})


class Vllm(LocalServer):
    """It counts the output limit against the window."""

    def describe(self, route, body):
        models = [{"id": it, "max_model_len": _window_of(it)} for it in ("my-model", "small")]
        return {"object": "list", "data": models} if route == "v1/models" else None

    def fit(self, request):
        window, tokens = _window_of(request.model), _tokens_in(request)
        limit = request.body.get("max_completion_tokens") or request.body.get("max_tokens") or 0
        if tokens + limit <= window:
            return None
        message = (
            f"This model's maximum context length is {window} tokens. However, you requested "
            f"{limit} output tokens and your prompt contains at least {tokens} input tokens, "
            f"for a total of at least {tokens + limit} tokens."
        )
        error = {"message": message, "type": "BadRequestError", "code": 400}
        return Refuse(400, message, body={"error": error})


class Ollama(LocalServer):
    """It lists only the models that are loaded, and drops old messages without a word."""

    def __init__(self):
        super().__init__(reasoning_field="reasoning")
        self._loaded = set()

    def describe(self, route, body):
        if route == "api/generate":
            self._loaded.add(json.loads(body)["model"])
            return {"done": True, "done_reason": "load"}
        models = [{"name": f"{it}:latest", "context_length": _window_of(it)} for it in self._loaded]
        return {"models": models} if route == "api/ps" else None

    def fit(self, request):
        while len(request.turns) > 1 and _tokens_in(request) > _window_of(request.model):
            del request.turns[0]


def _window_of(model):
    return SMALL_WINDOW if model == "small" else _LARGE_WINDOW


def _tokens_in(request):
    """Four characters make a token, and each digit is one."""
    tools = json.dumps(request.body.get("tools", ""))
    results = (result.text for result in request.tool_results)
    text = "".join([request.system, tools, *request.blocks(str), *results])
    digits = sum(map(text.count, "0123456789"))
    return digits + (len(text) - digits) // 4
