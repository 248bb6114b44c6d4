"""The routes that deliver reports and exports, and that keep the logo which goes on them."""

import asyncio
import threading
from pathlib import Path
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Response
from pydantic import Base64Bytes, BaseModel, ConfigDict

from ...config.shown_units import CV_UNITS, K_UNITS, STRESS_UNITS, ShownUnits
from ..reporting import logo
from . import processes
from .errors import HttpNotFound
from .routing import TheFeed
from .site import json_response

api = APIRouter(prefix="/api")
MOST_REMARK_CHARACTERS = 2000  # they travel in a header
MOST_LOGO_BYTES = 700_000  # in base64, this is within the guard's limit on any request
_downloading = threading.Lock()
_decoding = threading.Lock()  # one picture at a time, as each may take much memory


class Logo(BaseModel):
    model_config = ConfigDict(extra="forbid")

    base64: Base64Bytes | None  # null takes the logo away


@api.get("/runs/{run}/download/{kind}")
async def download(
    feed: TheFeed,
    kind: processes.Format,
    full: bool = False,
    stress_unit: str | None = None,
    cv_unit: str | None = None,
    k_unit: str | None = None,
) -> Response:
    units = ShownUnits.named(stress_unit, cv_unit, k_unit)
    # In asyncio's own threads, so that a queue of downloads never keeps a status or a hold waiting.
    ending, body, remarks = await asyncio.to_thread(_download, feed.folder, kind, full, units)
    name = quote(feed.folder.name + ending, safe="", errors="replace")
    headers = {"content-disposition": f"attachment; filename*=UTF-8''{name}"}
    headers["rowe-remarks"] = quote(" ".join(remarks)[:MOST_REMARK_CHARACTERS])
    return Response(body, headers=headers, media_type="application/octet-stream")


def _download(folder: Path, kind: processes.Format, full: bool, units: ShownUnits) -> processes.Download:
    with _downloading:
        return processes.download(folder, kind, full, units)


@api.get("/runs/{run}/report-options")
def report_options(feed: TheFeed) -> Response:
    return json_response(_report_options(feed.folder))


def _report_options(folder: Path) -> dict[str, Any]:
    units = {"stress_unit": STRESS_UNITS, "cv_unit": CV_UNITS, "k_unit": K_UNITS}
    return {
        "units": {key: [unit.name for unit in choices] for key, choices in units.items()},
        "has_logo": logo.kept_logo_path(folder).is_file(),
        "most_logo_bytes": MOST_LOGO_BYTES,
    }


@api.get("/runs/{run}/logo")
def show_logo(feed: TheFeed) -> Response:
    with _decoding:
        kept = logo.kept_logo(feed.folder)
    if kept is None:
        raise HttpNotFound("No logo has been set.")
    headers = {"content-disposition": f"attachment; filename*=UTF-8''{logo.KEPT_AS}"}
    return Response(kept, headers=headers, media_type="image/png")


@api.post("/runs/{run}/logo")
def set_logo(feed: TheFeed, body: Logo) -> Response:
    """It serves every run in the same folder."""
    with _decoding:
        if body.base64 is None:
            logo.kept_logo_path(feed.folder).unlink(missing_ok=True)
        else:
            logo.keep_logo(feed.folder, logo.logo_from(body.base64, "That file", MOST_LOGO_BYTES))
    return json_response(_report_options(feed.folder))
