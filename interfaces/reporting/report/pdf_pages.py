"""Which strips go on which page."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from .blocks import Block, Heading, Panel, Signatures
from .pdf_layout import Layout, Strip

_ROOM_UNDER_HEADING_MM = 20.0  # for the first few lines of what it heads
# A panel that stretches is still legible at the first of these, and at the second as tall as it is wide.
_LEAST_PANEL_MM = 45.0
_MOST_PANEL_MM = 130.0
_SPARE_MM = 0.5  # against rounding
_NEAR_EMPTY_SHARE = 0.3  # of a page

Page = list[Strip]


def pages_of(blocks: Sequence[Block], layout: Layout, first_mm: float, later_mm: float) -> list[Page]:
    """For one specimen. The first page and the later ones have so much room."""
    laid = [layout.strips(block) for block in blocks]
    _fit_first_page(blocks, laid, layout, first_mm)
    pages = _filled([strip for strips in laid for strip in strips], first_mm, later_mm)
    for before, page in pairwise(pages):
        _even_out(before, page, later_mm)
    for page in pages[1:]:
        if page[0].header:
            page.insert(0, page[0].header)
    return pages


def height_mm(strips: Sequence[Strip]) -> float:
    return sum(strip.above_mm + strip.height_mm for strip in strips)


def _fit_first_page(blocks: Sequence[Block], laid: list[list[Strip]], layout: Layout, room_mm: float) -> None:
    """Its plot takes what the signatures leave. Details that are few stay on it, and spare a page."""
    signed = next((index for index, block in enumerate(blocks, 1) if isinstance(block, Signatures)), None)
    if signed is None:
        return
    end = next((index for index in range(signed + 1, len(blocks)) if _starts_page(laid[index])), len(blocks))
    panels = {
        index: block
        for index, block in enumerate(blocks[:signed])
        if isinstance(block, Panel) and block.stretches
    }
    spare_mm = room_mm - _SPARE_MM - sum(map(height_mm, laid[:signed]))
    spare_mm += sum(panel.height_mm - _LEAST_PANEL_MM for panel in panels.values())
    details_mm = sum(map(height_mm, laid[signed:end]))
    if signed < end and (not panels or spare_mm < 0 or details_mm <= spare_mm):
        laid[signed][0].starts_page = False
    for index, panel in panels.items():
        if spare_mm < 0:  # a long table leaves no room, and the plot follows the signatures
            laid.insert(signed - 1, laid.pop(index))
            continue
        left_mm = spare_mm - details_mm if details_mm <= spare_mm else spare_mm
        laid[index] = layout.strips(replace(panel, height_mm=min(_LEAST_PANEL_MM + left_mm, _MOST_PANEL_MM)))


def _starts_page(strips: Sequence[Strip]) -> bool:
    return bool(strips) and strips[0].starts_page


def _filled(strips: list[Strip], first_mm: float, later_mm: float) -> list[Page]:
    pages: list[Page] = [[]]
    left_mm = first_mm
    for index, strip in enumerate(strips):
        if pages[-1] and (strip.starts_page or _room_needed_mm(strips, index, later_mm) > left_mm):
            pages.append([])
            left_mm = later_mm - (height_mm([strip.header]) if strip.header else 0)
        left_mm -= strip.height_mm + (strip.above_mm if pages[-1] or strip.header else 0)
        pages[-1].append(strip)
    return pages


def _room_needed_mm(strips: list[Strip], index: int, page_mm: float) -> float:
    """For a strip and those that stay with it, unless keeping them together would waste half a page."""
    first = strips[index]
    if first.heading and first.heading.keeps_section:
        end = next((at for at in range(index + 1, len(strips)) if _is_major(strips[at].heading)), len(strips))
        if height_mm(strips[index:end]) <= page_mm:
            return height_mm(strips[index:end])
    last = index
    while strips[last].with_next and last + 1 < len(strips):
        last += 1
    together_mm = height_mm(strips[index : last + 1])
    if together_mm <= page_mm / 2:
        return together_mm
    return height_mm([first]) + (_ROOM_UNDER_HEADING_MM if first.with_next else 0)


def _is_major(heading: Heading | None) -> bool:
    return heading is not None and not heading.minor


def _even_out(before: Page, page: Page, room_mm: float) -> None:
    """A page that got only the last few lines takes the last sections of the page before."""
    least_mm = _NEAR_EMPTY_SHARE * room_mm
    if page[0].starts_page or any(strip.is_signed for strip in before):
        return
    while height_mm(page) < least_mm:
        starts = [index for index in range(1, len(before)) if _may_start_page(before, index)]
        if not starts:
            return
        kept, moved = before[: starts[-1]], before[starts[-1] :]
        if height_mm(kept) < least_mm or height_mm([*moved, *page]) > room_mm:
            return
        before[:] = kept
        page[:0] = moved


def _may_start_page(strips: Page, index: int) -> bool:
    return strips[index].heading is not None and not strips[index - 1].with_next
