"""Asking a model. Only this package knows Pydantic AI and the providers."""
