"""Keeping the password of a store's address out of all that is printed or saved."""

import os
import re


def password_of(uri: str) -> str | None:
    match = re.match(r"[\w+]+://[^:/@]*:(.+)@", uri, re.S)
    return match[1] if match and not uri.startswith("sqlite") else None


def masked(text: str) -> str:
    if password := password_of(os.environ.get("MLFLOW_TRACKING_URI", "")):
        text = text.replace(f":{password}@", ":***@")
    text = re.sub(r"(://[^\s:/@]*:)[^\s/]+@", r"\1***@", text)
    return re.sub(
        r"(?i)((?:[?&;]|%3B)(?:password|passwd|pwd|token)(?:=|%3D))[^\s&;]+", r"\1***", text
    )
