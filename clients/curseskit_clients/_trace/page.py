"""Putting a trace, its style sheet and its script into one HTML file."""

from __future__ import annotations

import base64
import hashlib
import json
from importlib.resources import files
from string import Template


def as_json(value: object) -> str:
    """JSON in ASCII with no "<", so that no text in it can end the element that holds it."""
    return json.dumps(value, separators=(",", ":")).replace("<", "\\u003c")


def page(contents: object) -> str:
    template, css, script = (
        files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js")
    )
    # The browser then runs only this script, and loads nothing.
    policy = f"default-src 'none'; style-src {_source(css)}; script-src {_source(script)}"
    return Template(template).substitute(policy=policy, css=css, script=script, contents=as_json(contents))


def _source(text: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()}'"
