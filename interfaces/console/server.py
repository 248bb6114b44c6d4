"""The console's web server."""

from fastapi import APIRouter

from . import api, download_api, facts_api, import_api, review_api, rig_api, setup_api
from .access import Tokens
from .run_catalog import RunCatalog
from .site import STATIC, Site

# The general route of the actions comes last, so that an action may have a route and a body of its own.
_ROUTES = (review_api, facts_api, rig_api, import_api, setup_api, download_api, api)


class Console(Site):
    def __init__(self, catalog: RunCatalog, host: str, tokens: Tokens) -> None:
        routes = APIRouter()
        for module in _ROUTES:
            routes.include_router(module.api)
        super().__init__(routes, [STATIC], host, tokens)
        self.state.catalog = catalog
        self.state.tokens = tokens
