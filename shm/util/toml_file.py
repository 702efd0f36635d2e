"""TOML as people type it: in any editor's encoding, with Windows paths and curly quotes."""

import re
import tomllib
from pathlib import Path
from typing import Any

from ingest.io.encoding import decode_text
from shm.errors import ShmError

_MAX_BYTES = 4 << 20
_TOKEN = re.compile(
    r"""
      \#[^\n]* | '''.*?''' | \"\"\".*?\"\"\" | '[^'\n]*'
    | (?:path|file) \s*=\s* "(?P<path>[^"\n]*)" (?=[ \t]*(?:[\n,}\#]|$))
    | "(?P<text>(?:\\[^\n]|[^"\\\n])*)"
    | [“„”](?P<curly>[^“”"\n]*)[“”"] | [‘’](?P<single>[^‘’'\n]*)[‘’']
    | (?P<blank>[\u00a0\u202f\u3000] | ^```\w*$)
    """,
    re.VERBOSE | re.DOTALL | re.MULTILINE,
)
_ESCAPES = re.compile(r'\\[btnfr"\\]|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}')


def read_toml(path: Path, fix: str = "Check the path.") -> dict[str, Any]:
    """Read a file's tables. `fix` is the advice for a file that cannot be opened."""
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise ShmError(f"{path}: cannot be read: {error.strerror}.\n{fix}") from None
    if len(data) > _MAX_BYTES:
        raise ShmError(f"{path}: it is far too large for a file of settings.\n{fix}")
    try:
        return tomllib.loads(_TOKEN.sub(_repair_token, decode_text(data)))
    except (ValueError, RecursionError) as error:
        raise ShmError(
            f"{path}: not valid TOML: {error}.\n"
            "Text needs quotes, a decimal needs a point, and a key may be set only once."
        ) from None


def _repair_token(token: re.Match[str]) -> str:
    """Rewrite curly quotes, odd blanks and unescaped backslashes as valid TOML."""
    kind = token.lastgroup
    if kind is None:
        return token[0]
    if kind == "blank":
        return " "
    text = token[kind]
    # In a path, the \t of C:\temp is no tab. Elsewhere only an escape that TOML lacks tells.
    without_escapes = text.replace("\\\\", "") if kind == "path" else _ESCAPES.sub("", text)
    if "\\" in without_escapes or kind == "single":
        text = text.replace("\\", "\\\\").replace('"', '\\"')
    key = token.string[token.start() : token.start(kind) - 1]
    return f'{key}"{text}"'
