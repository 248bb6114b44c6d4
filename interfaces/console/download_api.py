"""The routes that deliver reports and exports."""

import asyncio
import threading
from pathlib import Path
from urllib.parse import quote

from fastapi import APIRouter, Response

from . import processes
from .routing import TheFeed

api = APIRouter(prefix="/api")
MOST_REMARK_CHARACTERS = 2000  # they travel in a header
_downloading = threading.Lock()


@api.get("/runs/{run}/download/{kind}")
async def download(feed: TheFeed, kind: processes.Format) -> Response:
    # In asyncio's own threads, so that a queue of downloads never keeps a status or a hold waiting.
    extension, body, remarks = await asyncio.to_thread(_download, feed.folder, kind)
    name = quote(f"{feed.folder.name}.{extension}", safe="", errors="replace")
    headers = {"content-disposition": f"attachment; filename*=UTF-8''{name}"}
    headers["rowe-remarks"] = quote(" ".join(remarks)[:MOST_REMARK_CHARACTERS])
    return Response(body, headers=headers, media_type="application/octet-stream")


def _download(folder: Path, kind: processes.Format) -> processes.Download:
    with _downloading:
        return processes.download(folder, kind)
