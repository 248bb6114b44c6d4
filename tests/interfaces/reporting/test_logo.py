import io
import random

import pytest
from PIL import Image, PngImagePlugin

from rowecell.config.errors import InputError
from rowecell.interfaces.reporting import logo


def picture(kind="PNG", size=(60, 20), mode="RGB", colour="red", **options):
    written = io.BytesIO()
    Image.new(mode, size, colour).save(written, kind, **options)
    return written.getvalue()


def test_only_its_pixels_are_kept():
    notes = PngImagePlugin.PngInfo()
    notes.add_text("Comment", "<script>")
    kept = logo.logo_from(picture(pnginfo=notes) + b"<?php", "logo")
    assert b"<script>" not in kept
    assert b"<?php" not in kept
    assert Image.open(io.BytesIO(kept)).getpixel((0, 0)) == (255, 0, 0, 255)


def test_a_large_photograph_is_shrunk_and_stood_upright():
    turned = Image.Exif()
    turned[0x0112] = 6
    kept = Image.open(io.BytesIO(logo.logo_from(picture("JPEG", (800, 1600), exif=turned), "logo")))
    assert (kept.format, kept.size) == ("PNG", (800, 400))


def test_sixteen_bits_of_grey_stay_grey():
    kept = logo.logo_from(picture(mode="I;16", colour=0x8000), "logo")
    assert Image.open(io.BytesIO(kept)).getpixel((0, 0)) == (128, 128, 128, 255)


@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b'<svg xmlns="http://www.w3.org/2000/svg"/>', "not a PNG or a JPEG"),
        (picture("GIF"), "not a PNG or a JPEG"),
        (b"", "not a PNG or a JPEG"),
        (picture()[:60], "damaged"),
        (picture(size=(5000, 4000), mode="1", colour=0), "16,000,000 pixels"),
        (picture() + bytes(logo.MOST_BYTES), "10,000 kB"),
    ],
    ids=["svg", "gif", "empty", "cut", "pixels", "bytes"],
)
def test_anything_else_is_refused(data, why):
    with pytest.raises(InputError, match=why):
        logo.logo_from(data, "logo")


def test_a_spoilt_file_gives_a_picture_or_a_message():
    draw = random.Random(0)
    for _ in range(200):
        data = bytearray(picture(draw.choice(["PNG", "JPEG"])))
        data[draw.randrange(len(data))] = draw.randrange(256)
        try:
            assert logo.logo_from(bytes(data), "logo").startswith(b"\x89PNG")
        except InputError as error:
            assert str(error).startswith("logo: ")
