"""The routes that import a file of readings."""

from fastapi import APIRouter

api = APIRouter(prefix="/api")
