"""The laboratory's logo. Only its pixels are ever kept: it is decoded, and written afresh as a PNG."""

import io
import warnings
from pathlib import Path

from PIL import Image, ImageOps

from ...config.errors import InputError
from .destination import replacing

KEPT_AS = "rowe-logo.png"  # beside the runs, so that it is set once for all of them
MOST_BYTES = 10_000_000
MOST_PIXELS = 16_000_000  # decoded, these take 64 MB
KEPT_PIXELS = (1200, 400)  # over 600 to the inch, at the size that it is printed
_WANTED = "Give a PNG or JPEG picture."


def logo_from(data: bytes, name: str, most_bytes: int = MOST_BYTES) -> bytes:
    """A new PNG of the picture in `data`. `name` is for the messages."""
    if len(data) > most_bytes:
        raise InputError(f"{name}: a logo may have up to {most_bytes // 1000:,} kB. Save it smaller.")
    picture = _decoded(data, name)
    picture.thumbnail(KEPT_PIXELS)
    fresh = Image.new("RGBA", picture.size)  # with none of the file's comments or profiles
    fresh.paste(picture)
    written = io.BytesIO()
    fresh.save(written, "PNG")
    return written.getvalue()


def _decoded(data: bytes, name: str) -> Image.Image:
    too_large = InputError(f"{name}: a logo may have up to {MOST_PIXELS:,} pixels. Save it smaller.")
    try:
        with warnings.catch_warnings(action="ignore"):
            picture = Image.open(io.BytesIO(data), formats=("PNG", "JPEG"))
            if picture.width * picture.height <= MOST_PIXELS:
                return _in_colour(ImageOps.exif_transpose(picture) or picture)
    except Image.DecompressionBombError:
        raise too_large from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{name}: is not a PNG or a JPEG. Save the logo as one of these.") from None
    except Exception:  # Pillow has an error of its own for each way in which a file can be broken
        raise InputError(f"{name}: the picture is damaged. Save it again as a PNG or a JPEG.") from None
    raise too_large


def _in_colour(picture: Image.Image) -> Image.Image:
    if picture.mode.startswith("I"):  # 16 bits of grey, which would be clipped to white
        picture = picture.convert("I").point(lambda grey: grey / 256)
    return picture.convert("RGBA")


def read_logo(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. {_WANTED}")
    try:
        with path.open("rb") as file:
            data = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). {_WANTED}") from None
    return logo_from(data, str(path))


def kept_logo_path(run_folder: Path) -> Path:
    return run_folder.resolve().parent / KEPT_AS


def kept_logo(run_folder: Path) -> bytes | None:
    path = kept_logo_path(run_folder)
    return read_logo(path) if path.is_file() else None


def keep_logo(run_folder: Path, logo: bytes) -> None:
    with replacing(kept_logo_path(run_folder)) as draft:
        draft.write_bytes(logo)


def fitted_size(logo: bytes, most_width: float, most_height: float) -> tuple[float, float]:
    """The largest that fits, in the logo's own proportions."""
    width, height = Image.open(io.BytesIO(logo)).size
    scale = min(most_width / width, most_height / height)
    return scale * width, scale * height
