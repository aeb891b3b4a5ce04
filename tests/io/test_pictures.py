import io
import struct
import zlib

import imagecodecs
import numpy as np
import pydicom
import pytest
import tifffile
from PIL import Image, ImageOps

import csimage
from csimage import InputError
from csimage.io.encoders import write_picture
from csimage.io.pictures import read_picture
from csimage.io.samples import SAMPLES

RNG = np.random.default_rng(0)
GREY, RGB = RNG.integers(0, 256, (9, 14), np.uint8), RNG.integers(0, 256, (9, 14, 3), np.uint8)
DEEP = RNG.integers(1000, 1002, (9, 14, 3), np.uint16)


@pytest.fixture
def file(tmp_path):
    """A path with a space, an accent and a misleading extension."""
    return tmp_path / "café au lait.JPG"


def assert_reads(path, expected, **options):
    pixels = read_picture(path, **options).pixels
    assert pixels.dtype == expected.dtype and np.array_equal(pixels, expected)


def png_bytes(width, height, depth, kind, rows, *chunks):
    parts = [(b"IHDR", struct.pack(">IIBBBBB", width, height, depth, kind, 0, 0, 0)), *chunks]
    parts += [(b"IDAT", zlib.compress(b"".join(b"\0" + row for row in rows))), (b"IEND", b"")]
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body)) for name, body in parts
    )


@pytest.mark.parametrize("pixels", [GREY, RGB], ids=["grey", "rgb"])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("PNG", {}),
        ("BMP", {}),
        ("PPM", {}),
        ("GIF", {}),
        ("WEBP", {"lossless": True}),
        ("TIFF", {}),
        ("TIFF", {"compression": "tiff_lzw"}),
    ],
)
def test_format_is_told_by_content(file, pixels, kind, options):
    Image.fromarray(pixels).save(file, kind, **options)
    assert_reads(file, pixels)
    assert_reads(file.rename(file.with_suffix("")), pixels)


@pytest.mark.parametrize("pixels", [DEEP, DEEP[..., 0], GREY.astype("i2") - 99, (RGB / 7).astype("f4")])
@pytest.mark.parametrize("options", [{"byteorder": ">"}, {"compression": "lzw"}, {"bigtiff": True, "tile": (16, 16)}])
def test_tiff_variants(file, pixels, options):
    tifffile.imwrite(file, pixels, photometric="rgb" if pixels.ndim == 3 else None, **options)
    assert_reads(file, pixels)


def test_planar_tiff(file):
    tifffile.imwrite(file, np.moveaxis(RGB, 2, 0), photometric="rgb", planarconfig="separate")
    assert_reads(file, RGB)


@pytest.mark.parametrize(("kind", "options"), [("JPEG", {}), ("TIFF", {"compression": "jpeg"})])
@pytest.mark.parametrize("mode", ["RGB", "CMYK", "YCbCr"])
def test_lossy_colour_is_as_displayed_and_black_stays_black(file, kind, options, mode):
    pixels = np.zeros((32, 32, 3), np.uint8)
    pixels[:, 16:] = (200, 60, 20)
    Image.fromarray(pixels).convert(mode).save(file, kind, quality=98, **options)
    assert np.abs(read_picture(file).pixels[:, [2, 29]].astype(int) - pixels[:, [2, 29]]).max() <= 3


@pytest.mark.parametrize("kind", ["PNG", "TIFF", "BMP", "GIF"])
def test_a_reversed_palette_gives_values_not_indices(file, kind):
    image = Image.fromarray(255 - GREY)
    image.putpalette(np.arange(255, -1, -1, dtype=np.uint8).repeat(3).tobytes())
    image.save(file, kind)
    assert_reads(file, GREY)


@pytest.mark.parametrize(
    ("kind", "options"), [("PNG", {}), ("PPM", {}), ("BMP", {}), ("TIFF", {}), ("TIFF", {"compression": "group4"})]
)
def test_one_bit(file, kind, options):
    Image.fromarray(GREY > 99).save(file, kind, **options)
    assert_reads(file, (GREY > 99) * np.uint8(255))


@pytest.mark.parametrize("pixels", [GREY, DEEP[..., 0], GREY > 99])
def test_white_is_zero(file, pixels):
    tifffile.imwrite(file, ~pixels, photometric="miniswhite")
    assert_reads(file, pixels * np.uint8(255) if pixels.dtype == bool else pixels)


@pytest.mark.parametrize("pixels", [DEEP, DEEP[..., 0], DEEP[..., :2], np.dstack([DEEP, DEEP[..., 0]])])
def test_sixteen_bit_png_keeps_1000_and_1001_apart(file, pixels):
    kind = {1: 0, 2: 4, 3: 2, 4: 6}[np.atleast_3d(pixels).shape[2]]
    file.write_bytes(png_bytes(14, 9, 16, kind, [row.astype(">u2").tobytes() for row in pixels]))
    assert_reads(file, pixels)


@pytest.mark.parametrize("pixels", [DEEP, DEEP[..., 0]])
def test_sixteen_bit_pnm(file, pixels):
    file.write_bytes(
        (b"P6" if pixels.ndim == 3 else b"P5") + b"\n# note\n14 9\n65535\n" + pixels.astype(">u2").tobytes()
    )
    assert_reads(file, pixels)


def test_a_transparent_colour_key_becomes_alpha(file):
    Image.fromarray(GREY).save(file, "PNG", transparency=int(GREY[0, 0]))
    assert_reads(file, np.dstack([GREY, (GREY[0, 0] != GREY) * np.uint8(255)]))


def test_premultiplied_alpha_is_undone(file):
    tifffile.imwrite(
        file, np.full((2, 2, 4), (10, 20, 30, 51), np.uint8), photometric="rgb", extrasamples=["assocalpha"]
    )
    assert read_picture(file).pixels[0, 0].tolist() == [50, 100, 150, 51]


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("kind", ["PNG", "JPEG", "TIFF"])
def test_exif_orientation(file, orientation, kind):
    image, exif = Image.fromarray(GREY), Image.Exif()
    exif[274] = orientation
    image.save(file, kind, exif=exif)
    if kind == "JPEG":
        image = Image.open(file)
    image.getexif()[274] = orientation
    assert_reads(file, np.asarray(ImageOps.exif_transpose(image)))


@pytest.mark.parametrize("kind", ["TIFF", "GIF", "PNG"])
def test_pages(file, kind):
    Image.fromarray(GREY).save(file, kind, save_all=True, append_images=[Image.fromarray(~GREY)])
    assert "2 pages, frames or bands; using page 1" in read_picture(file).notes[0]
    assert_reads(file, GREY)
    assert_reads(file, ~GREY, page=2)
    with pytest.raises(InputError, match="no page 3"):
        read_picture(file, page=3)


def saved(array):
    stream = io.BytesIO()
    np.save(stream, array)
    return stream.getvalue()


def test_npy_in_any_order_and_grey_stored_as_rgb(file):
    file.write_bytes(saved(np.asfortranarray(np.dstack([GREY / 255] * 3)).astype(">f8")))
    assert_reads(file, GREY / 255)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"Dear reader, this is a letter.", "not a picture"),
        (b"\0\0\0\x18ftypheic\0\0\0\0", "HEIC"),
        (b"II*\0\x10\0\0\0CR\x02\0", "RAW"),
        (saved(np.full((4, 4), np.nan)), "NaN"),
        (saved(np.zeros((0, 4))), "empty"),
        (saved(np.zeros((4, 4, 9))), "4×4×9"),
        (saved(np.array([[{}]])), "pickle"),
        (png_bytes(90_000, 90_000, 8, 0, [b"\0"]), "--no-limits"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named_with_its_cause(file, content, cause):
    file.write_bytes(content)
    with pytest.raises(InputError, match=f"lait.JPG: .*{cause}"):
        read_picture(file)


def test_a_dng_is_not_mistaken_for_its_thumbnail(file):
    tifffile.imwrite(file, RGB, extratags=[(50706, "B", 4, (1, 4, 0, 0))])
    with pytest.raises(InputError, match="RAW"):
        read_picture(file)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".bmp", ".ppm", ".gif", ".webp", ".npy"])
@pytest.mark.parametrize("share", [0.002, 0.5, 0.9])
def test_truncated_files_are_refused(tmp_path, colour, suffix, share):
    path = tmp_path / f"cut{suffix}"
    np.save(path, colour) if suffix == ".npy" else Image.fromarray(colour).save(path)
    path.write_bytes(path.read_bytes()[: max(8, int(share * path.stat().st_size))])
    with pytest.raises(InputError, match=f"cut{suffix}: .*truncated"):
        read_picture(path)


@pytest.mark.parametrize("suffix", [".png", ".tif", ".npy"])
@pytest.mark.parametrize("shape", [(1, 1), (300, 1), (3, 4), (5, 3, 2), (3, 5, 3), (4, 5, 4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_what_is_written_reads_back(tmp_path, suffix, shape, dtype):
    pixels = RNG.integers(0, np.iinfo(dtype).max, shape, dtype)
    write_picture(tmp_path / f"a{suffix}", pixels)
    assert_reads(tmp_path / f"a{suffix}", pixels)


def test_every_sample_is_on_disk():
    assert all(min(read_picture(f"sample:{name}").pixels.shape[:2]) > 100 for name in SAMPLES)


@pytest.mark.parametrize("codec", ["jp2", "j2k"])
@pytest.mark.parametrize(
    ("pixels", "bits", "peak"),
    [
        (DEEP * 60, 16, None),
        (DEEP[..., 0] * 4, 12, 4095),
        (GREY.astype("i2") - 30, 16, None),
        (GREY.view("i1"), 8, None),
    ],
)
def test_jpeg_2000_keeps_its_depth_and_sign(file, codec, pixels, bits, peak):
    file.write_bytes(imagecodecs.jpeg2k_encode(pixels, level=0, codecformat=codec, bitspersample=bits, reversible=True))
    assert_reads(file, pixels)
    assert read_picture(file).peak == peak


@pytest.mark.parametrize("kind", [b"P2", b"P5", b"P6"])
def test_a_12_bit_pnm_keeps_its_values_and_its_own_peak(file, kind):
    pixels = DEEP if kind == b"P6" else DEEP[..., 0]
    body = " ".join(map(str, pixels.ravel())).encode() if kind == b"P2" else pixels.astype(">u2").tobytes()
    file.write_bytes(kind + b" 14 9 4095\n" + body)
    assert_reads(file, pixels)
    assert csimage.measure(file).peak == 4095


def test_a_12_bit_jpeg(file, face):
    file.write_bytes(imagecodecs.jpeg8_encode(face * np.uint16(16), level=98, bitspersample=12))
    picture = read_picture(file)
    assert picture.peak == 4095 and np.abs(picture.pixels - face * 16.0).max() < 16


def test_bands_and_the_planes_of_a_stack_are_pages(file):
    stack = RNG.integers(0, 999, (5, 9, 14), np.uint16)
    for save in (
        lambda: tifffile.imwrite(file, stack, imagej=True, truncate=True),
        lambda: tifffile.imwrite(file, np.moveaxis(stack, 0, 2), photometric="minisblack", planarconfig="contig"),
        lambda: tifffile.imwrite(file, stack, photometric="minisblack", planarconfig="separate"),
    ):
        save()
        assert "5 pages, frames or bands" in read_picture(file).notes[0]
        assert_reads(file, stack[3], page=4)


def test_a_colour_key_in_a_grey_png_of_few_bits(file):
    file.write_bytes(png_bytes(2, 1, 4, 0, [b"\x3f"], (b"tRNS", b"\0\x0f")))
    assert read_picture(file).pixels.tolist() == [[[51, 255], [255, 0]]]


@pytest.mark.parametrize(("kind", "options"), [("PNG", {}), ("JPEG", {}), ("TIFF", {"compression": "jpeg"})])
def test_pillows_own_limit_on_size_is_not_ours(file, colour, monkeypatch, kind, options):
    Image.fromarray(colour).convert("YCbCr" if kind == "TIFF" else "RGB").save(file, kind, quality=95, **options)
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 100)
    assert np.abs(read_picture(file).pixels - colour.astype(int)).mean() < 4


@pytest.mark.parametrize(("slope", "intercept", "dtype"), [(1, -1024, "i2"), (0.5, 3, "f4"), (1, 0, "u2")])
def test_dicom_is_rescaled(file, slope, intercept, dtype):
    data = pydicom.Dataset()
    data.set_pixel_data(GREY * np.uint16(9), "MONOCHROME2", 12)
    data.RescaleSlope, data.RescaleIntercept, data.SOPClassUID = slope, intercept, pydicom.uid.CTImageStorage
    data.save_as(file, enforce_file_format=True)
    assert_reads(file, (GREY * 9.0 * slope + intercept).astype(dtype))


def test_unsupported_is_told_from_damaged_and_both_from_our_own_faults(file, monkeypatch):
    masks = struct.pack("<3I", 0xFF000000, 0xFF0, 0xFF0000)
    file.write_bytes(b"BM" + struct.pack("<IIIIiiHHI20x", 70, 0, 66, 40, 1, 1, 1, 32, 3) + masks + bytes(4))
    with pytest.raises(InputError, match="kind of picture is unsupported"):
        read_picture(file)
    monkeypatch.setattr("csimage.io.pictures.decode_common", lambda *_: None.shape)
    with pytest.raises(InputError, match="AttributeError.*please report"):
        read_picture(file)


@pytest.mark.parametrize("mode", ["P", "CMYK", "YCbCr", "1"])
def test_a_pillow_image_is_measured_as_it_is_displayed(colour, mode):
    image = Image.fromarray(colour).convert(mode)
    assert np.array_equal(
        csimage.measure(image).y, csimage.measure(np.asarray(image.convert("L" if mode == "1" else "RGB"))).y
    )


def test_a_masked_arrays_hidden_values_are_not_used():
    with pytest.raises(InputError, match="masked array"):
        csimage.measure(np.ma.masked_greater(GREY, 200))


@pytest.mark.parametrize(("peak", "cause"), [(None, "PSNR uses the peak"), (100, "beyond the peak of 100")])
def test_python_warns_of_a_doubtful_peak_at_the_callers_line(peak, cause):
    with pytest.warns(csimage.InputWarning, match=cause) as caught:
        csimage.measure(GREY * 1.0, peak=peak)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("name", ["testfax4.tiff", "deflate-last-strip-extra-data.tiff"])
def test_public_tiffs_read_as_pillow_reads_them(shared, name):
    path = shared.parent / "inputs" / "public" / name
    assert_reads(path, np.asarray(Image.open(path).convert("L")))


@pytest.mark.parametrize("implicit", [False, True])
def test_dicom_needs_no_preamble_and_no_value_for_its_slope(file, implicit):
    data = pydicom.Dataset()
    data.set_pixel_data(GREY * np.uint16(9), "MONOCHROME2", 12)
    data.RescaleSlope, data.RescaleIntercept, data.SOPClassUID = "", "", pydicom.uid.CTImageStorage
    del data.file_meta
    data.save_as(file, implicit_vr=implicit, little_endian=True)
    assert_reads(file, GREY * np.uint16(9))
