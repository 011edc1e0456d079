"""BIDS folders of empty images."""

import json


def put(root, files):
    for name, content in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(content if isinstance(content, str) else json.dumps(content))


def images(root, *stems):
    for stem in stems:
        folders = [part for part in stem.split("_") if part.startswith(("sub-", "ses-"))]
        put(root, {"/".join([*folders, "anat", f"{stem}.nii.gz"]): ""})
