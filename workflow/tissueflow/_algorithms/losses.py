"""What a result lacks when a stage that it can do without has failed."""


def loss_flag(stage: str, cause: str) -> str:
    kind, _, contrast = stage.partition("-")
    lost = {"align": f"the {contrast}", "lesions": "lesions"}.get(kind, f"the stage `{stage}`")
    return f"the result was made without {lost}: {cause}"
