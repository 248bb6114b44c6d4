"""The routes that prepare a rig and work it by hand."""

from fastapi import APIRouter

api = APIRouter(prefix="/api")
