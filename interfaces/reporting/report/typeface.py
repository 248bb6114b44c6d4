"""Text in any script on a PDF page: the font for it, its direction, and where its lines break."""

import re
import unicodedata
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import matplotlib
from fpdf import FPDF
from matplotlib.font_manager import findSystemFonts
from matplotlib.ft2font import FT2Font

from ....config.text import printable

_BUNDLED = Path(matplotlib.get_data_path()) / "fonts" / "ttf"
_HOUSE = "house"
# Latin, Greek, Cyrillic, and the signs of formulas, which print correctly one glyph after another.
_UNSHAPED = re.compile(
    r"[\x20-\xac\xae-\u02ff\u0370-\u0482\u1d00-\u1dbf\u2010-\u2027\u2030-\u205e\u2070-\u209f\u2190-\u22ff]*"
)


class Style(NamedTuple):
    size_pt: float
    bold: bool = False
    colour: tuple[int, int, int] = (28, 31, 34)

    @property
    def leading_mm(self) -> float:
        return self.size_pt * 0.48


class Line(NamedTuple):
    text: str
    style: Style
    right_to_left: bool  # the paragraph's direction, which a later line's first word may not show


class Typesetter:
    def __init__(self, pdf: FPDF) -> None:
        self._pdf = pdf
        pdf.add_font(_HOUSE, "", _BUNDLED / "DejaVuSans.ttf")
        pdf.add_font(_HOUSE, "B", _BUNDLED / "DejaVuSans-Bold.ttf")
        house = (
            FT2Font(str(_BUNDLED / name)).get_charmap() for name in ("DejaVuSans.ttf", "DejaVuSans-Bold.ttf")
        )
        self._in_house = set.intersection(*map(set, house))
        self._borrowed: dict[str, set[int]] = {}
        self._widths: dict[tuple[str, bool], float] = {}
        self.unprintable: dict[str, None] = {}

    def lines(self, text: str, style: Style, width_mm: float) -> list[Line]:
        lines = []
        for paragraph in text.splitlines() or [""]:
            paragraph = self._in_font(paragraph)
            strong = (d for d in map(unicodedata.bidirectional, paragraph) if d in ("L", "R", "AL"))
            right_to_left = next(strong, "L") != "L"
            lines += [Line(part, style, right_to_left) for part in self._wrapped(paragraph, style, width_mm)]
        return lines

    def width_mm(self, text: str, style: Style) -> float:
        if (text, style.bold) not in self._widths:
            shown = self._in_font(text)
            self._choose(Line(shown, Style(10, style.bold), False))
            self._widths[text, style.bold] = self._pdf.get_string_width(shown) / 10
        return self._widths[text, style.bold] * style.size_pt

    def put(self, line: Line, x_mm: float, y_mm: float) -> None:
        self._choose(line)
        self._pdf.set_text_color(line.style.colour)
        self._pdf.set_xy(x_mm, y_mm)
        self._pdf.cell(0, line.style.leading_mm, line.text)

    def _wrapped(self, text: str, style: Style, width_mm: float) -> Iterator[str]:
        line, used_mm, space_mm = "", 0.0, self.width_mm(" ", style)
        for word in text.split(" "):
            # A word wider than the line, as in a script without spaces, breaks between its letters.
            pieces = [word] if self.width_mm(word, style) <= width_mm + 0.01 else _letters(word)
            for index, piece in enumerate(pieces):
                gap = " " * bool(line and not index)
                piece_mm = self.width_mm(piece, style)
                if line and used_mm + space_mm * len(gap) + piece_mm > width_mm + 0.01:
                    yield line.rstrip()
                    line, used_mm, gap = "", 0.0, ""
                line, used_mm = line + gap + piece, used_mm + space_mm * len(gap) + piece_mm
        yield line

    def _choose(self, line: Line) -> None:
        codes = set(map(ord, line.text))
        foreign = codes - self._in_house
        # One font for the whole line where possible, since letters join only within a font.
        family = max(self._borrowed, key=lambda name: len(self._borrowed[name] & foreign), default=_HOUSE)
        if foreign and family != _HOUSE and self._borrowed[family] & foreign:
            self._pdf.set_font(family, "", line.style.size_pt)
        else:
            self._pdf.set_font(_HOUSE, "B" if line.style.bold else "", line.style.size_pt)
        if _UNSHAPED.fullmatch(line.text) and not line.right_to_left:
            self._pdf.set_text_shaping(False)
        else:
            self._pdf.set_text_shaping(True, direction="rtl" if line.right_to_left else "ltr")

    def _in_font(self, text: str) -> str:
        if text.isascii() and text.isprintable():
            return text
        text = unicodedata.normalize("NFC", printable(text))
        while lacking := {c for c in text if not self._has(c) and c not in self.unprintable}:
            self._borrow(lacking)
        invisible = ("Cf", "Zs")
        return "".join(
            c if self._has(c) else "" if unicodedata.category(c) in invisible else f"[U+{ord(c):04X}]"
            for c in text
        )

    def _has(self, character: str) -> bool:
        code = ord(character)
        return code in self._in_house or any(code in codes for codes in self._borrowed.values())

    def _borrow(self, lacking: set[str]) -> None:
        """Take on the system's font that has most of these characters, or give them up."""
        wanted = set(map(ord, lacking))
        found = [(path, len(wanted & codes)) for path, codes in _system_fonts()]
        for path, count in sorted(found, key=lambda font: -font[1]):
            if not count:
                break
            family = f"borrowed{len(self._borrowed)}"
            try:
                self._pdf.add_font(family, "", path)
            except Exception:  # a font that is damaged, or of a kind that cannot be embedded
                continue
            self._borrowed[family] = dict(_system_fonts())[path]
            self._pdf.set_fallback_fonts([_HOUSE, *self._borrowed], exact_match=False)
            return
        self.unprintable |= dict.fromkeys(sorted(lacking))

    def font_notice(self) -> str:
        shown = [c for c in self.unprintable if unicodedata.category(c) not in ("Cf", "Zs")]
        scripts = dict.fromkeys(unicodedata.name(c, "unnamed").split()[0] for c in shown)
        names = ", ".join(script if script == "CJK" else script.title() for script in list(scripts)[:5])
        return (
            f"No font on this computer has some of the characters in this report ({names}), so their codes "
            "stand in square brackets. Install a font for them, such as Noto Sans (on Debian or Ubuntu, "
            "fonts-noto-core and fonts-noto-cjk), and write the report again, or write it as HTML."
        ) * bool(shown)


def _letters(word: str) -> list[str]:
    letters: list[str] = []
    for character in re.findall(r"\[U\+\w+\]|.", word):
        if letters and unicodedata.category(character[0]) in ("Mn", "Mc", "Cf"):
            letters[-1] += character
        else:
            letters.append(character)
    return letters


@cache
def _system_fonts() -> list[tuple[str, set[int]]]:
    """Each outline font with its characters, upright sans-serif faces first."""
    fonts = []
    for path in findSystemFonts():
        try:
            font = FT2Font(path)
        except (OSError, RuntimeError):
            continue
        if font.scalable and "Last" not in font.family_name:  # Last Resort draws a box for everything
            rank = (font.style_name not in ("Regular", "Book"), "Sans" not in font.family_name)
            rank += (path.lower().endswith(".otf"),)  # TrueType outlines embed more faithfully
            fonts.append((rank, path, set(font.get_charmap())))
    return [(path, codes) for _, path, codes in sorted(fonts)]
