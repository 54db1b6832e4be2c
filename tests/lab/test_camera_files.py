"""Reading pictures and films as cameras save them, and refusing damaged ones."""

import os
import struct
import sys
import zlib
from fractions import Fraction
from importlib import metadata

import av
import numpy as np
import pillow_heif
import pytest
from PIL import Image, ImageOps

from rodclimb import installation
from rodclimb.errors import InstallationError
from rodclimb_camera.photographs import film, stills
from rodclimb_camera.photographs.stills import Unreadable

pytestmark = pytest.mark.filterwarnings("error")

SCENE = np.kron([[30, 70, 110], [150, 190, 230]], np.ones((32, 32))).astype(np.uint8)
COLOUR = np.dstack([SCENE, SCENE // 2 + 40, SCENE // 2 + 60])
DEEP = np.random.default_rng(0).integers(0, 2**16, (64, 96, 3), dtype=np.uint16)


def near(found, wanted, within=4):
    wanted = np.atleast_3d(wanted)
    return found.shape == wanted.shape and np.abs(found.astype(int) - wanted).mean() < within


def exif(orientation):
    tags = Image.Exif()
    tags[274] = orientation
    return tags


def encoded(codec, pixels, **options):
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width = pixels.shape[:2]
    encoder.pix_fmt, encoder.options = "rgb48be" if codec == "png" else "rgb48le", options
    frame = av.VideoFrame.from_ndarray(pixels, format="rgb48le")
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))


def save(path, pixels=COLOUR, **options):
    if path.suffix == ".heic":
        pillow_heif.from_pillow(Image.fromarray(pixels)).save(path, quality=95, **options)
    else:
        Image.fromarray(pixels).save(path, **options)
    return path


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".heic"])
def test_a_picture_is_upright_in_all_eight_orientations(tmp_path, suffix):
    for orientation in range(1, 9):
        tags = exif(orientation).tobytes()
        shown = ImageOps.exif_transpose(Image.open(save(tmp_path / "shown.png", exif=tags)))
        found = stills.read(save(tmp_path / f"a{suffix}", exif=tags))
        assert near(found, np.asarray(shown)), orientation


@pytest.mark.parametrize(
    ("name", "mode"),
    [("a.jpg", "CMYK"), ("a.png", "P"), ("a.png", "RGBA"), ("a.bmp", "RGB"), ("a.tif", "CMYK")],
)
def test_colours_become_rgb(tmp_path, name, mode):
    image = Image.fromarray(COLOUR)
    (image.quantize() if mode == "P" else image.convert(mode)).save(tmp_path / name)
    assert near(stills.read(tmp_path / name), COLOUR)


def test_the_first_picture_of_a_phones_mpo_is_read_whatever_its_suffix(tmp_path):
    more = [Image.new("RGB", (8, 8))]
    path = save(tmp_path / "a.png", format="MPO", save_all=True, append_images=more)
    assert near(stills.read(path), COLOUR)


@pytest.mark.parametrize("suffix", [".png", ".tif"])
def test_sixteen_bits_of_grey_are_kept_and_twelve_are_not_black(tmp_path, suffix):
    grey = DEEP[..., :1]
    assert (stills.read(save(tmp_path / f"a{suffix}", grey[..., 0])) == grey).all()
    assert (stills.read(save(tmp_path / f"a{suffix}", grey[..., 0] >> 4)) == grey >> 4 << 4).all()


@pytest.mark.parametrize("how", ["png", "raw", "lzw", "deflate", "packbits"])
def test_sixteen_bits_of_colour_are_kept(tmp_path, how):
    data = encoded("png", DEEP) if how == "png" else encoded("tiff", DEEP, compression_algo=how)
    (path := tmp_path / "a").write_bytes(data)
    assert np.array_equal(stills.read(path), DEEP)
    path.write_bytes(data[: len(data) // 2])
    with pytest.raises(Unreadable, match="truncated"):
        stills.read(path)


def test_a_ten_bit_heic_keeps_its_depth(tmp_path):
    deep = COLOUR.astype(np.uint16) * 257
    pillow_heif.from_bytes("RGB;16", (96, 64), deep.tobytes()).save(tmp_path / "a.heic", quality=95)
    assert near(stills.read(tmp_path / "a.heic"), deep, 1000)


@pytest.mark.parametrize(("white", "full"), [(1, 255), (4000, 230)])
def test_floats_are_scaled_to_sixteen_bits(tmp_path, white, full):
    values = (SCENE / 255 * white).astype(np.float32)
    values[0, 0] = np.nan
    assert near(stills.read(save(tmp_path / "a.tif", values)), SCENE / full * 65535, 5)


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".tif", ".webp", ".bmp", ".heic"])
def test_a_truncated_picture_is_refused(tmp_path, suffix, capfd):
    data = save(path := tmp_path / f"a{suffix}", (DEEP >> 8).astype(np.uint8)).read_bytes()
    for length in (40, len(data) // 2, len(data) * 9 // 10):
        path.write_bytes(data[:length])
        with pytest.raises(Unreadable, match="truncated"):
            stills.read(path)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("side", [10_001, 60_000])
def test_too_many_pixels_are_refused_from_the_header(tmp_path, side):
    data = bytearray(save(path := tmp_path / "a.png").read_bytes())
    data[16:24] = struct.pack(">II", side, side)
    data[29:33] = struct.pack(">I", zlib.crc32(data[12:29]))
    path.write_bytes(data)
    with pytest.raises(Unreadable, match=f"{side} × {side} pixels.*100 megapixels"):
        stills.read(path)


@pytest.mark.parametrize("read", [stills.read, film.duration])
def test_what_is_no_camera_file_is_refused_with_its_cause(tmp_path, read):
    (tmp_path / "empty").touch()
    (tmp_path / "folder").mkdir()
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "it is not a").write_text("%!PS-Adobe-3.0 EPSF-3.0\n")
    for cause in ("empty", "folder", "pipe", "it is not a", "no such file"):
        with pytest.raises(Unreadable, match=cause) as refusal:
            read(tmp_path / cause)
        assert str(tmp_path) not in str(refusal.value)


def test_a_raw_files_preview_is_not_taken_for_the_picture(tmp_path):
    dng = save(tmp_path / "a.tif", tiffinfo={50706: b"\1\4\0\0"})
    for path in (dng, save(tmp_path / "a.NEF", format="TIFF")):
        with pytest.raises(Unreadable, match="raw camera file"):
            stills.read(path)


def shoot(path, times=None, codec="libx264", layout="yuv420p", prepare=None, scene=None, **options):
    """Write a film at ten frames a second, or with frames at these times."""
    with av.open(str(path), "w", options=options) as container:
        stream = container.add_stream(codec, rate=10)
        stream.width, stream.height, stream.pix_fmt = 96, 64, layout
        unit = Fraction(1, 10 if times is None else 1000)
        stream.codec_context.time_base = unit
        if prepare:
            prepare(stream)
        for n, time in enumerate(np.arange(30) / 10 if times is None else times):
            frame = av.VideoFrame.from_ndarray(scene(n) if scene else COLOUR, format="rgb24")
            context = stream.codec_context
            frame = frame.reformat(
                format=layout,
                dst_color_range=context.color_range,
                dst_colorspace="ITU709" if context.colorspace == 1 else None,
            )
            frame.pts, frame.time_base = round(time / unit), unit
            container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def rough(n):
    return np.random.default_rng(n).integers(0, 256, (64, 96, 3), dtype=np.uint8)


@pytest.mark.parametrize(
    ("name", "codec", "layout"),
    [
        ("a.mp4", "libx264", "yuv420p"),
        ("a.mov", "prores", "yuv422p10le"),
        ("a.mkv", "libx264", "yuv420p10le"),
        ("a.avi", "mjpeg", "yuvj420p"),
        ("a.avi", "libx264", "yuv420p"),
        ("a.avi", "mpeg4", "yuv420p"),
    ],
)
def test_each_frame_comes_with_its_time_and_its_brightness(tmp_path, name, codec, layout):
    path = shoot(tmp_path / name, None, codec, layout, scene=lambda n: np.full_like(COLOUR, 8 * n))
    times, frames = zip(*film.frames(path, 5), strict=True)
    assert times == pytest.approx(np.arange(15) / 5)
    assert frames[0].dtype == (np.uint16 if "10" in layout else np.uint8)
    levels = [frame.mean() * 255 / np.iinfo(frame.dtype).max for frame in frames]
    assert levels == pytest.approx(16 * np.arange(15), abs=6)
    assert film.duration(path) == pytest.approx(3, abs=0.25)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv"])
def test_a_variable_frame_rate_keeps_its_true_times(tmp_path, name):
    times = [0, 0.02, 0.04, 0.3, 0.33, 1.7, 2.0, 4.5]
    path = shoot(tmp_path / name, [2 + time for time in times])
    assert [time for time, _ in film.frames(path, 100)] == pytest.approx(times)
    assert [time for time, _ in film.frames(path, 5)] == pytest.approx([0, 0.3, 1.7, 2.0, 4.5])


@pytest.mark.parametrize("colour_range", [1, 2])
def test_full_and_limited_range_give_the_same_colours(tmp_path, colour_range):
    def prepare(stream):
        stream.codec_context.color_range, stream.codec_context.colorspace = colour_range, 1

    assert near(next(film.frames(shoot(tmp_path / "a.mp4", prepare=prepare), 1))[1], COLOUR, 2.5)


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("turns", range(4))
def test_a_film_is_upright(tmp_path, turns, mirrored):
    def prepare(stream):
        stream.set_display_rotation(90 * turns, hflip=mirrored)

    _, frame = next(film.frames(shoot(tmp_path / "a.mov", [0, 1], prepare=prepare), 1))
    assert near(frame, np.rot90(COLOUR, turns)[:, :: -1 if mirrored else 1])


def test_pixels_become_square(tmp_path):
    def prepare(stream):
        stream.codec_context.sample_aspect_ratio = Fraction(2)

    _, frame = next(film.frames(shoot(tmp_path / "a.mp4", prepare=prepare), 1))
    assert near(frame, np.repeat(COLOUR, 2, axis=1))


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.mp4", {}), ("a.mp4", {"movflags": "faststart"}), ("a.avi", {}), ("a.mkv", {})],
)
def test_a_truncated_film_is_refused_before_it_is_decoded(tmp_path, name, options):
    data = shoot(path := tmp_path / name, scene=rough, **options).read_bytes()
    path.write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(Unreadable, match="truncated"):
        film.duration(path)


@pytest.mark.parametrize("name", ["a.mp4", "a.mkv", "a.avi"])
def test_a_film_whose_second_half_was_never_written_is_refused(tmp_path, name):
    options = {"movflags": "faststart"} if name == "a.mp4" else {}
    data = shoot(path := tmp_path / name, scene=rough, **options).read_bytes()
    path.write_bytes(data[: len(data) // 2].ljust(len(data), b"\0"))
    with pytest.raises(Unreadable, match=r"truncated|damaged"):
        list(film.frames(path, 5))


def test_a_list_of_other_films_is_not_followed(tmp_path):
    shoot(tmp_path / "real.mp4")
    (tmp_path / "a.mp4").write_text("ffconcat version 1.0\nfile real.mp4\n")
    with pytest.raises(Unreadable, match="not a film"):
        next(film.frames(tmp_path / "a.mp4", 5))


@pytest.mark.parametrize(
    ("limit", "value"),
    [("MOST_PIXELS", 5000), ("MOST_PIXELS", 500), ("MOST_FRAMES", 20), ("MOST_SECONDS", 2)],
)
def test_a_film_beyond_a_limit_gives_no_frame(tmp_path, monkeypatch, limit, value):
    monkeypatch.setattr(film, limit, value)
    with pytest.raises(Unreadable, match="the limit of"):
        next(film.frames(shoot(tmp_path / "a.mp4"), 5))


def test_without_the_extra_a_jpeg_is_read_and_other_formats_name_the_fix(tmp_path, monkeypatch):
    def version(package):
        raise metadata.PackageNotFoundError(package)

    heic, mp4 = save(tmp_path / "a.heic"), shoot(tmp_path / "a.mp4")
    monkeypatch.setitem(sys.modules, "av", None)
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    monkeypatch.setattr(metadata, "version", version)
    assert near(stills.read(save(tmp_path / "a.jpg")), COLOUR)
    for read, path in ((stills.read, heic), (film.duration, mp4)):
        with pytest.raises(InstallationError, match="pip install av pillow-heif"):
            read(path)
    check = installation.photographs()
    assert (check.ok, "pip install av" in check.detail) == (True, True)
