"""The console's web server."""

from .access import Tokens
from .api import api
from .run_catalog import RunCatalog
from .site import STATIC, Site


class Console(Site):
    def __init__(self, catalog: RunCatalog, host: str, tokens: Tokens) -> None:
        super().__init__(api, [STATIC], host, tokens)
        self.state.catalog = catalog
        self.state.tokens = tokens
