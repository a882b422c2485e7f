"""Bounding text that a model will read."""


def cut_middle(text: str, limit: int) -> str:
    """Keep the start and the end, where the subject and the conclusion usually are."""
    if len(text) <= limit:
        return text
    kept = max(limit - 60, 2) // 2
    return f"{text[:kept]}\n[… {len(text) - 2 * kept:,} characters left out …]\n{text[-kept:]}"
