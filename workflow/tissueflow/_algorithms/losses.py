"""What is said when a stage has failed."""

from collections.abc import Iterable, Mapping
from typing import Any


def loss_flag(stage: str, cause: str) -> str:
    """What a result lacks for a stage that it can do without."""
    kind, _, contrast = stage.partition("-")
    lost = {"align": f"the {contrast}", "lesions": "lesions"}.get(kind, f"the stage `{stage}`")
    return f"the result was made without {lost}: {cause}"


def with_suspects(reason: str, finished: Iterable[Mapping[str, Any]]) -> str:
    """A failure's reason, led by its likely causes: the `suspects` in earlier stages' measures."""
    suspects = (text for measures in finished for text in measures.get("suspects", ()))
    return "; ".join([*(text for text in suspects if text not in reason), reason])
