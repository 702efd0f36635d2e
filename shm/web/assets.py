"""The files that the pages load, all from this installation."""

import gzip
import zlib
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

STATIC = Path(__file__).with_name("static")
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


@cache
def _files() -> dict[str, Path]:
    found = {path.name: path for path in STATIC.iterdir() if path.suffix in _TYPES}
    # Found and not imported: the service needs only its script.
    plotly = find_spec("plotly")
    assert plotly is not None
    assert plotly.origin is not None
    return found | {"plotly.min.js": Path(plotly.origin).parent / "package_data/plotly.min.js"}


@cache
def url_of(name: str) -> str:
    """Return a file's URL, which changes with the file, so that a browser may keep it for ever."""
    stat = _files()[name].stat()
    return f"static/{name}?v={zlib.crc32(f'{stat.st_size} {stat.st_mtime_ns}'.encode()):x}"


@cache
def _gzipped(path: Path) -> bytes:
    return gzip.compress(path.read_bytes(), 6)


def asset(request: Request) -> Response:
    path = _files().get(request.path_params["name"])
    if path is None:
        return PlainTextResponse("There is no such file.\n", 404)
    headers = {"Cache-Control": "private, max-age=31536000, immutable"}
    if "gzip" not in request.headers.get("accept-encoding", ""):
        return Response(path.read_bytes(), 200, headers, _TYPES[path.suffix])
    return Response(
        _gzipped(path), 200, headers | {"Content-Encoding": "gzip"}, _TYPES[path.suffix]
    )
