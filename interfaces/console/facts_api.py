"""The routes that amend the facts of a run."""

from fastapi import APIRouter

api = APIRouter(prefix="/api")
