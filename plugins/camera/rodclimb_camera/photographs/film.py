"""Read a film as a stream of upright frames, each with its time."""

import math
import re
import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from rodclimb.commands import importing
from rodclimb_camera.photographs import stills
from rodclimb_camera.photographs.stills import FIX_PHOTOGRAPHS, Pixels, Unreadable

SUFFIXES = (".mp4", ".m4v", ".mov", ".avi", ".mkv", ".webm", ".mts", ".m2ts")
MOST_PIXELS = 36_000_000
"""The most pixels in one frame. 8K video is within this limit."""
MOST_FRAMES = 1_000_000
MOST_SECONDS = 4 * 3600

_SIGNATURES = {
    "mov": rb".{4}(ftyp|moov|mdat|free|wide|skip|pnot)",
    "avi": rb"RIFF.{4}AVI ",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "mpegts": rb"G.{187}G.{187}G|.{4}G.{191}G.{191}G",
}
"""The first bytes of each container, by FFmpeg's name for it. No other demuxer sees the file, so
the file cannot refer to other files or to URLs."""
_MATROSKA_PARTS = (b"\x1a\x45\xdf\xa3", b"\x18\x53\x80\x67")
"""The IDs of Matroska's header, and of the segment that holds everything else."""
_HEAD = 512
"""The bytes that are read for a signature. That of a transport stream spans three packets."""
_THREADS = 4
"""The most decoding threads. Each thread holds frames of its own in memory."""
_JITTER = 0.1
"""A frame may be early by this fraction of the wanted interval, as timestamps are rounded."""
_MISSING_SECONDS, _MISSING_FRAMES = 0.5, 3
"""A film is truncated if it ends before its stated duration by more than both of these."""
_SOUGHT = 2.0
"""A frame before this many seconds is reached by decoding from the start, without seeking. So is
every frame of an AVI or MTS file."""
_MOST_PARTS = 100_000
"""The most top-level parts of a container that are checked against the file's size."""
_ORIENTATIONS = {(1, 0, 0, 1): 1, (-1, 0, 0, 1): 2, (-1, 0, 0, -1): 3, (1, 0, 0, -1): 4}
"""The EXIF orientation for each display matrix."""
_ORIENTATIONS |= {(0, 1, 1, 0): 5, (0, 1, -1, 0): 6, (0, -1, -1, 0): 7, (0, -1, 1, 0): 8}


def duration(path: Path) -> float | None:
    """Return the duration in seconds, if the file states it.

    Raise Unreadable for every fault that the file's header reveals.
    """
    with _opened(path) as (container, stream):
        return _stated_duration(container, stream)


def frames(path: Path, per_second: float) -> Iterator[tuple[float, Pixels]]:
    """Yield the first frame of each 1/`per_second` s, with its time from the film's start.

    Damage raises Unreadable only when it is reached, which may be after the last frame.
    """
    with _opened(path) as (container, stream):
        convert, taken = None, -1.0
        for time, frame in _timed(container, stream):
            slot = math.floor(time * per_second + _JITTER) if per_second < math.inf else time
            if slot > taken:
                convert, taken = convert or _converter(stream, frame), slot
                yield time, convert(frame)


def frame_at(path: Path, time: float) -> Pixels:
    """Return the frame that is showing at this time after the first frame."""
    with _opened(path) as (container, stream):
        shown = None
        for now, frame in _from_the_key_frame(container, stream, time):
            if shown is not None and now > time + 1e-3:
                break
            shown = frame
        return _converter(stream, shown)(shown)


def _from_the_key_frame(container: Any, stream: Any, time: float) -> Iterator[tuple[float, Any]]:
    """Yield frames with their times, starting from a key frame before `time`."""
    all_frames = _timed(container, stream)
    yield (first := next(all_frames))
    if container.format.name in ("avi", "mpegts") or first[1].pts is None or time < _SOUGHT:
        yield from all_frames
        return
    container.seek(first[1].pts + int((time - _SOUGHT / 2) / stream.time_base), stream=stream)
    for packet in container.demux(stream):
        for frame in _decoded(packet, time):
            yield float((frame.pts - first[1].pts) * stream.time_base), frame


def _av() -> Any:
    with importing("PyAV, which reads films,", FIX_PHOTOGRAPHS):
        import av

    return av


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Any, Any]]:
    with stills.opened(path) as file:
        kind, av = _kind(file), _av()
        # Opening decodes a few frames. With this margin, the size of a frame that is a little too
        # large can still be read and reported.
        limit = {"max_pixels": str(2 * MOST_PIXELS)}
        only = {"format_whitelist": kind, "protocol_whitelist": "none"}
        try:
            with av.open(
                file, "r", kind, options=limit, container_options=only, metadata_errors="ignore"
            ) as container:
                stream = _video(container)
                stream.codec_context.options = limit
                stream.thread_type, stream.thread_count = "AUTO", _THREADS
                yield container, stream
        except MemoryError:
            raise
        except (av.FFmpegError, OSError) as error:
            raise Unreadable("the film is truncated or damaged") from error


def _kind(file: BinaryIO) -> str:
    """Return the container's format, after checking that the file is not truncated."""
    head = file.read(_HEAD)
    kind = next((k for k, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL)), None)
    if kind is None:
        raise Unreadable("it is not a film in MP4, MOV, AVI, MKV or MTS format")
    size, at = stills.size_of(file), 0
    for _ in range(_MOST_PARTS):
        file.seek(at)
        if not (length := _length_of_part(kind, file.read(16))):
            break
        if (at := at + length) > size:
            raise Unreadable(f"the film is truncated: the file has {size:,} of {at:,} bytes")
    file.seek(0)
    return kind


def _length_of_part(kind: str, head: bytes) -> int:
    """Return the length of the container part that starts with these bytes.

    The result is 0 if the part is not recognised or does not state its length.
    """
    if len(head) < 16:
        return 0
    if kind == "avi" and head.startswith(b"RIFF"):
        (length,) = struct.unpack_from("<I", head, 4)
        return 8 + length if length < 2**32 - 1 else 0
    if kind == "mov" and re.match(_SIGNATURES[kind] + rb"|.{4}(moof|uuid|sidx)", head, re.DOTALL):
        short, _, long = struct.unpack(">IIQ", head)
        return int(long if short == 1 else short)
    if kind == "matroska" and head.startswith(_MATROSKA_PARTS) and head[4]:
        width = 9 - head[4].bit_length()
        unknown = 2 ** (7 * width) - 1
        length = int.from_bytes(head[4 : 4 + width]) & unknown
        return 4 + width + length if length != unknown else 0
    return 0


def _video(container: Any) -> Any:
    """Return the main video stream, rather than a preview, after checking it against the limits."""
    stream = container.streams.best("video")
    if stream is None:
        raise Unreadable("the file holds no film, or is damaged")
    if stream.codec_context is None:
        raise Unreadable("the film's codec is not known. Save it as H.264")
    width, height = stream.codec_context.width, stream.codec_context.height
    if not width * height:
        raise Unreadable(
            f"the film is damaged, or its frames exceed the limit of {MOST_PIXELS / 1e6:g} "
            "megapixels"
        )
    stills.check_pixels(_square(stream, width, height), MOST_PIXELS)
    _check_length(stream.frames, _stated_duration(container, stream) or 0)
    return stream


def _check_length(count: int, seconds: float) -> None:
    if count > MOST_FRAMES:
        raise Unreadable(f"the film has more than the limit of {MOST_FRAMES:,} frames")
    if seconds > MOST_SECONDS:
        raise Unreadable(f"the film is longer than the limit of {MOST_SECONDS / 3600:g} hours")


def _stated_duration(container: Any, stream: Any) -> float | None:
    if stream.duration:
        return float(stream.duration * stream.time_base)
    return container.duration / 1e6 if container.duration else None


def _timed(container: Any, stream: Any) -> Iterator[tuple[float, Any]]:
    """Yield every frame, with its time after the first frame."""
    interval = 1 / float(stream.average_rate or stream.guessed_rate or 25)
    # AVI stores only the order of decoding. It differs from the presentation by a constant delay.
    in_order = container.format.name == "avi"
    first, time, count, reached = None, -interval, 0, 0.0
    for packet in container.demux():
        if (stamp := packet.dts if packet.pts is None else packet.pts) is not None:
            reached = max(reached, float((stamp + (packet.duration or 0)) * packet.time_base))
        if packet.stream.index != stream.index:
            continue
        for frame in _decoded(packet, time):
            if (stamp := frame.dts if in_order else frame.pts) is None:
                time += interval
            else:
                seconds = float(stamp * stream.time_base)
                first = seconds - count * interval if first is None else first
                time = seconds - first
            count += 1
            _check_length(count, time)
            yield time, frame
    if not count:
        raise Unreadable("the film has no frames")
    # The sound may last longer than the pictures, so the end is that of all streams.
    stated = (container.duration or 0) / 1e6
    if stated - reached > max(_MISSING_SECONDS, _MISSING_FRAMES * interval):
        raise Unreadable(f"the film is truncated: it ends at {reached:.1f} s of {stated:.1f} s")


def _decoded(packet: Any, time: float) -> list[Any]:
    damage = f"the film is damaged near {max(time, 0):.1f} s"
    try:
        decoded = packet.decode()
    except MemoryError:
        raise
    except _av().FFmpegError as error:
        raise Unreadable(damage) from error
    if packet.is_corrupt or any(frame.is_corrupt for frame in decoded):
        raise Unreadable(damage)
    return list(decoded)


def _square(stream: Any, width: int, height: int) -> tuple[int, int]:
    """Return the frame's size with square pixels. No side shrinks, so no detail is lost."""
    aspect = float(stream.sample_aspect_ratio or 1)
    return round(width * max(aspect, 1)), round(height / min(aspect, 1))


def _converter(stream: Any, first: Any) -> Callable[[Any], Pixels]:
    size, orientation = (first.width, first.height), _orientation(first)
    width, height = _square(stream, *size)
    stills.check_pixels((width, height), MOST_PIXELS)
    deep = max(component.bits for component in first.format.components) > 8
    grey = first.format.name.startswith("gray")
    layout = ("gray16le" if deep else "gray") if grey else ("rgb48le" if deep else "rgb24")
    reformatter = _av().video.reformatter.VideoReformatter()

    def convert(frame: Any) -> Pixels:
        if (frame.width, frame.height) != size:
            raise Unreadable("the size of the film's frames changes on the way")
        converted = reformatter.reformat(
            frame,
            width,
            height,
            layout,
            src_colorspace=frame.colorspace,
            interpolation="BICUBIC",
            src_color_range=frame.color_range,
            dst_color_range="JPEG",
        )
        return stills.upright(np.atleast_3d(converted.to_ndarray()), orientation)

    return convert


def _orientation(frame: Any) -> int:
    """Return the frame's EXIF orientation.

    The whole display matrix is used, since its angle alone would turn a mirrored film upside down.
    """
    matrix = frame.side_data.get("DISPLAYMATRIX")
    if matrix is None:
        return 1
    a, b, _, c, d = struct.unpack_from("=5i", bytes(matrix))
    nearest = (a, 0, 0, d) if abs(a) >= abs(b) else (0, b, c, 0)
    return _ORIENTATIONS.get(tuple(np.sign(nearest).tolist()), 1)
