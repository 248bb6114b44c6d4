"""The refusal that only a web server has."""


class HttpNotFound(LookupError):
    """No such run or page. It is answered with status 404."""
