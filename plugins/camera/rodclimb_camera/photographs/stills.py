"""Read a camera's still picture as an upright array of pixels."""

import os
import re
import stat
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import (
    BmpImagePlugin,
    ExifTags,
    Image,
    JpegImagePlugin,
    PngImagePlugin,
    TiffImagePlugin,
    WebPImagePlugin,
)

from rodclimb import InputError
from rodclimb.commands import importing
from rodclimb_lab.measurements import RAW_SUFFIXES

Pixels = NDArray[Any]
"""An array of uint8 or uint16 with the shape (rows, columns, 3 or 1). It may be read-only."""

FIX_PHOTOGRAPHS = "Install rodclimb's extra `photographs`. Run: pip install av pillow-heif"
MOST_PIXELS = 100_000_000
MOST_BYTES = 1_000_000_000
"""This is enough for MOST_PIXELS in four uncompressed channels of 16 bits."""

_SIGNATURES = {
    "raw": rb"II\*\0.{4}CR|IIR[OS]|MMOR|IIU\0|FUJIFILM|FOVb|.{4}ftypcrx |II.{4}HEAPCCDR",
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "HEIC": rb".{4}ftyp(hei[cxms]|hev[cxms]|mif1|msf1)",
    "BMP": rb"BM.{13}\0\0\0",
    "WebP": rb"RIFF.{4}WEBP",
}
# Image.open would apply its own limit on pixels, without saying how large the picture is.
_READERS: dict[str, Any] = {
    "JPEG": JpegImagePlugin.JpegImageFile,
    "PNG": PngImagePlugin.PngImageFile,
    "TIFF": TiffImagePlugin.TiffImageFile,
    "BMP": BmpImagePlugin.BmpImageFile,
    "WebP": WebPImagePlugin.WebPImageFile,
}
_RAW = "it is a raw camera file, which must first be exported as TIFF or JPEG"
_DAMAGE = (
    *(OSError, ValueError, SyntaxError, EOFError, RuntimeError),
    *(LookupError, TypeError, ArithmeticError, struct.error),
)
"""The decoders raise all of these for broken files."""
_SENSOR_BITS = (8, 10, 12, 14, 16)
_TAG = ExifTags.Base
_TURNS: dict[object, Image.Transpose] = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
"""The transposition for each EXIF orientation. Pillow is several times faster at it than NumPy."""


class Unreadable(InputError):
    """A picture or a film cannot be read. The message is the cause, without the file's name."""


def read(path: Path) -> Pixels:
    """Return the file's first picture, without its alpha channel and with no change of gamma.

    Data of fewer bits in a 16-bit file are shifted up to fill it, and floats are scaled to 16 bits.
    """
    with opened(path) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=r"PIL\.")
        kind = _kind(file, path)
        try:
            return _heic(file) if kind == "HEIC" else _by_pillow(file, kind)
        except InputError:
            raise
        except _DAMAGE as error:
            raise Unreadable(_cause(error, kind)) from error


@contextmanager
def opened(path: Path) -> Iterator[BinaryIO]:
    """Open an ordinary file that is not empty. A pipe or a device could block for ever."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise Unreadable("it is a folder")
        if not stat.S_ISREG(status.st_mode):
            raise Unreadable("it is a pipe or a device, not an ordinary file")
        if not status.st_size:
            raise Unreadable("the file is empty")
        file = path.open("rb")
    except OSError as error:
        raise Unreadable(f"it cannot be opened: {str(error.strerror).lower()}") from None
    with file:
        yield file


def size_of(file: BinaryIO) -> int:
    return os.fstat(file.fileno()).st_size


def check_pixels(size: tuple[int, int], most: int) -> None:
    width, height = size
    if width * height > most:
        raise Unreadable(
            f"it has {width} × {height} pixels, more than the limit of {most / 1e6:g} megapixels"
        )


def upright(pixels: Pixels, orientation: object) -> Pixels:
    """Turn and mirror the pixels as the EXIF orientation, from 1 to 8, prescribes."""
    if orientation not in _TURNS:
        return np.ascontiguousarray(pixels)
    if pixels.dtype == np.uint8 and pixels.shape[2] == 3:
        return np.asarray(Image.fromarray(pixels).transpose(_TURNS[orientation]))
    planes = (Image.fromarray(pixels[..., n]) for n in range(pixels.shape[2]))
    return np.dstack([np.asarray(plane.transpose(_TURNS[orientation])) for plane in planes])


def filled(pixels: Pixels) -> Pixels:
    """Return 16-bit values, shifted up by the bits that a sensor of 8 to 14 bits leaves unused."""
    used = int(pixels.max()).bit_length()
    return pixels.astype(np.uint16) << (16 - next(bits for bits in _SENSOR_BITS if bits >= used))


def _kind(file: BinaryIO, path: Path) -> str:
    head = file.read(32)
    file.seek(0)
    kind = next((k for k, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)
    # Most raw formats are TIFF files, whose first picture is a small preview.
    if kind == "raw" or (kind in (None, "TIFF") and path.suffix.lower() in RAW_SUFFIXES):
        raise Unreadable(_RAW)
    if kind is None:
        raise Unreadable("it is not a picture in JPEG, PNG, TIFF, HEIC, BMP or WebP format")
    if size_of(file) > MOST_BYTES:
        raise Unreadable(f"the file is larger than the limit of {MOST_BYTES / 1e9:g} GB")
    return kind


def _cause(error: Exception, kind: str) -> str:
    """Translate a decoder's error into a reason for the user."""
    said = str(error).lower()
    if "security limit" in said:
        return f"it has more than the limit of {MOST_PIXELS / 1e6:g} megapixels, or is damaged"
    if re.search("unknown pixel mode|unsupported|cannot handle|conversion", said):
        return f"this kind of {kind} cannot be read. Save it as 8- or 16-bit grey or RGB"
    if re.search("truncated|end of file", said):
        return f"the {kind} file is truncated"
    return f"the {kind} file is truncated or damaged"


def _by_pillow(file: BinaryIO, kind: str) -> Pixels:
    image = _READERS[kind](file)
    check_pixels(image.size, MOST_PIXELS)
    tags = image.tag_v2 if kind == "TIFF" else {}
    if tags:
        _check_tiff(tags, size_of(file))
    file.seek(24)
    deep = file.read(1) == b"\x10" if kind == "PNG" else 16 in tags.get(_TAG.BitsPerSample, ())
    if deep and image.mode in ("RGB", "RGBA", "RGBX", "LA"):
        if _TAG.TileOffsets in tags:
            raise Unreadable("a 16-bit colour TIFF in tiles cannot be read. Save it in strips")
        if kind == "PNG":
            image.load()  # FFmpeg would fill in what a truncated file lacks.
        return upright(filled(_deep_colour(file, kind)), _orientation(image))
    # Pillow turns a TIFF as it loads it, and then drops the orientation.
    image.load()
    if (orientation := _orientation(image)) in _TURNS:
        image = image.transpose(_TURNS[orientation])
    if image.mode[0] in "IF":
        pixels = np.atleast_3d(_deep_grey(np.asarray(image)))
        return ~pixels if tags.get(_TAG.PhotometricInterpretation) == 0 else pixels
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.atleast_3d(np.asarray(image if image.mode == mode else image.convert(mode)))


def _check_tiff(tags: Any, size: int) -> None:
    is_preview = tags.get(_TAG.NewSubfileType, 0) & 1 and _TAG.SubIFDs in tags
    if is_preview or _TAG.DNGVersion in tags:
        raise Unreadable(_RAW)
    starts = tags.get(_TAG.StripOffsets) or tags.get(_TAG.TileOffsets, ())
    lengths = tags.get(_TAG.StripByteCounts) or tags.get(_TAG.TileByteCounts, ())
    if any(start + length > size for start, length in zip(starts, lengths, strict=False)):
        raise Unreadable("the TIFF file is truncated")


def _orientation(image: Image.Image) -> object:
    """Return the EXIF orientation. Broken EXIF data are ignored, as they are in a viewer."""
    try:
        return image.getexif().get(_TAG.Orientation)
    except _DAMAGE:
        return None


def _deep_grey(values: NDArray[Any]) -> Pixels:
    if values.dtype.kind in "iu" and values.min() >= 0 and values.max() < 2**16:
        return filled(values)
    values = np.nan_to_num(values.astype(float), nan=0, posinf=0, neginf=0)
    black, white = min(values.min(), 0), max(values.max(), 1)
    return np.rint((values - black) * (65535 / (white - black))).astype(np.uint16)


def _deep_colour(file: BinaryIO, kind: str) -> Pixels:
    """Decode 16-bit colour with FFmpeg, since Pillow keeps only the upper 8 bits."""
    with importing("PyAV, which reads 16-bit colour,", FIX_PHOTOGRAPHS):
        import av

    decoder: Any = av.CodecContext.create(kind.lower(), "r")
    decoder.options = {"max_pixels": str(2 * MOST_PIXELS)}
    file.seek(0)
    data = file.read()
    if data[:4] in (b"II+\0", b"MM\0+"):
        raise Unreadable("a 16-bit colour BigTIFF cannot be read. Save it as an ordinary TIFF")
    try:
        frames = [*decoder.decode(av.Packet(data)), *decoder.decode(None)]
    except av.FFmpegError as error:
        if isinstance(error, MemoryError):
            raise
        raise Unreadable(f"the {kind} file is damaged, or its compression is not known") from error
    grey = frames[0].format.name.startswith("ya")
    return np.atleast_3d(frames[0].to_ndarray(format="gray16le" if grey else "rgb48le"))


def _heic(file: BinaryIO) -> Pixels:
    """Decode a HEIC file. libheif turns it upright, so its EXIF orientation must not be applied."""
    with importing("pillow-heif, which reads HEIC,", FIX_PHOTOGRAPHS):
        import pillow_heif

    picture = pillow_heif.open_heif(file, convert_hdr_to_8bit=False)
    check_pixels(picture.size, MOST_PIXELS)
    pixels = np.atleast_3d(np.asarray(picture))
    # The decoder's buffer is freed with the picture.
    return pixels[..., : 3 if pixels.shape[2] >= 3 else 1].copy()
