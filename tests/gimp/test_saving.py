"""Mappings and Curves presets, saved and applied without a window."""

import json
import re
from pathlib import Path

import numpy as np
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from exposure_wha import Histogram, estimate_mapping, load_mapping
from exposure_wha.cli import cli
from tests.gimp.pictures import BRIGHT, DARK, matched

MAPPING = estimate_mapping(DARK, BRIGHT, channel_axis=-1)
OTHER = DARK[::-1, 30:] // 2


def test_what_a_script_saves_serves_the_library_and_the_command_line(gimp, tmp_path):
    gimp.put(dark=DARK, bright=BRIGHT)
    gimp.run("""
        saved = {"save_mapping": file("look.json"), "save_curves": file("look.curves")}
        told(target := layer("dark"), reference=layer("bright"), strength=0.5, **saved)
        dump(target, "result")
        (target := layer("dark")).get_image().convert_precision(Gimp.Precision.FLOAT_LINEAR)
        told(target, reference=layer("bright"), save_mapping=file("float.json"))
        """)
    assert_array_equal(gimp.get("result"), matched(DARK, BRIGHT, strength=0.5))
    assert load_mapping(gimp.home / "look.json") == MAPPING
    MAPPING.export_curves(tmp_path / "look.curves", strength=0.5)
    assert (gimp.home / "look.curves").read_text() == (tmp_path / "look.curves").read_text()

    gimp.put_file("dark.png", DARK)
    for name, tolerance in (("look", 0), ("float", 1)):
        files = gimp.home / f"{name}.json", gimp.home / "dark.png", "-o", tmp_path / f"{name}.png"
        assert CliRunner().invoke(cli, ["apply", *map(str, files)]).exit_code == 0
        assert_allclose(Image.open(files[-1]), matched(DARK, BRIGHT), atol=tolerance)


def test_a_saved_mapping_applies_at_any_precision(gimp):
    gimp.put(other=OTHER)
    MAPPING.save(gimp.home / "look.json")
    precisions = ["U8_NON_LINEAR", "U16_NON_LINEAR", "FLOAT_LINEAR"]
    gimp.run(f"""
        for precision in {precisions}:
            image = (target := layer("other")).get_image()
            if precision != "U8_NON_LINEAR":
                image.convert_precision(getattr(Gimp.Precision, precision))
            assert told(target, mapping=file("look.json"), strength=0.8) == ""
            dump(target, precision, "R'G'B' float")
        """)
    expected = MAPPING.apply(OTHER, channel_axis=-1, strength=0.8, dtype=float)
    for precision in precisions:
        assert_allclose(gimp.get(precision) * 255, expected, atol=0.51)


def test_the_manuals_script_runs(gimp):
    page = Path(__file__).parents[2] / "docs/gimp.md"
    script = page.read_text().split("```scheme")[1].split("```")[0]
    script = re.sub(r'"(\w+\.\w+)"', rf'"{gimp.inner}/\1"', script)
    gimp.put_file("in.tif", OTHER)
    MAPPING.save(gimp.home / "look.json")
    gimp.run(f"script_fu({script!r})")
    assert_array_equal(Image.open(gimp.home / "out.tif"), MAPPING.apply(OTHER, channel_axis=-1))


def test_what_cannot_be_saved_or_applied_changes_nothing(gimp):
    gimp.put(dark=DARK, bright=BRIGHT)
    estimate_mapping(np.uint8([1, 2]), np.uint8([3, 4])).save(gimp.home / "grey.json")
    report = gimp.run("""
        target, reference = layer("dark"), layer("bright")
        report["dark.json"] = match(target, mapping=file("dark.json"))
        report["does not suit"] = match(target, mapping=file("grey.json"))
        report["no/such"] = match(target, reference=reference, save_mapping=file("no/such"))
        never = {"reference": reference, "save_curves": file("never")}
        report["mixes the channels"] = match(target, luminance_only=True, **never)
        report["one layer"] = match(target, layer("dark", target.get_image()), **never)
        dump(target, "result")
        """)
    assert [(words, said) for words, said in report.items() if words not in (said or "")] == []
    assert_array_equal(gimp.get("result"), DARK)
    assert not (gimp.home / "never").exists()


def test_no_other_file_is_saved_over(gimp):
    folder = gimp.home / "kept"
    folder.mkdir()
    gimp.put(dark=DARK, bright=BRIGHT)
    for name in "reference.png", "closed.png":
        gimp.put_file(f"kept/{name}", BRIGHT)
    MAPPING.save(folder / "look.json")
    MAPPING.export_curves(folder / "look.curves")
    Histogram.from_image(BRIGHT, channel_axis=-1).save(folder / "counts.json")
    (folder / "project.json").write_text('{"looks": [{"format": "exposure-wha-mapping"}]}')
    (folder / "spectra.cube").write_text("no look-up table")
    (folder / "link.json").symlink_to("reference.png")
    (folder / "here").symlink_to(".")
    gimp.run("""
        batch = Gimp.RunMode.NONINTERACTIVE
        Gimp.file_save(batch, layer("bright").get_image(), file("kept/open.xcf"))
        Gimp.file_load(batch, file("kept/open.xcf"))
        unsaved = layer("bright").get_image()
        unsaved.set_file(file("kept/unsaved.xcf"))
        """)

    def contents():
        return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}

    before = contents()
    cases = [
        ("is the reference", {"save_mapping": "reference.png"}),
        ("is the reference", {"save_curves": "reference.png"}),
        ("is the reference", {"save_mapping": "link.json"}),
        ("is the reference", {"save_mapping": "counts.json", "reference_file": "counts.json"}),
        ("mapping that is applied", {"save_mapping": "look.json", "mapping": "look.json"}),
        ("where the Curves preset", {"save_mapping": "new", "save_curves": "here/new"}),
        ("file of an open image", {"save_curves": "open.xcf"}),
        ("file of an open image", {"save_mapping": "unsaved.xcf"}),
        ("not a saved mapping", {"save_mapping": "closed.png", "save_curves": "new"}),
        ("not a saved mapping", {"save_mapping": "counts.json"}),
        ("not a saved mapping", {"save_mapping": "project.json"}),
        ("not a saved mapping", {"save_mapping": "look.curves"}),
        ("not a look-up table", {"save_mapping": "spectra.cube"}),
        ("not a Curves preset", {"save_curves": "look.json"}),
        ("does not exist", {"save_mapping": "no/such", "save_curves": "new"}),
    ]
    report = gimp.run(f"""
        target = layer("dark")
        report["said"] = []
        for _, names in {cases}:
            names.setdefault("reference_file", "reference.png")
            files = {{key: file("kept/" + name) for key, name in names.items()}}
            report["said"].append(match(target, **files))
        dump(target, "result")
        """)
    for (words, names), said in zip(cases, report["said"], strict=True):
        assert words in str(said), names
    assert contents() == before
    assert_array_equal(gimp.get("result"), DARK)


def test_empty_files_and_those_of_the_same_kind_are_replaced(gimp):
    gimp.put(dark=DARK, bright=BRIGHT)
    earlier = estimate_mapping(OTHER, DARK, channel_axis=-1)
    earlier.export_curves(gimp.home / "earlier.curves")
    earlier.export_cube(gimp.home / "earlier.cube")
    earlier.save(path := gimp.home / "earlier.json")
    path.write_text(json.dumps(json.loads(path.read_text()), sort_keys=True), "utf-16")
    (gimp.home / "empty").touch()
    gimp.run("""
        for mapping, curves in ("earlier.json", "earlier.curves"), ("earlier.cube", "empty"):
            saved = {"save_mapping": file(mapping), "save_curves": file(curves)}
            told(layer("dark"), reference=layer("bright"), **saved)
        """)
    assert load_mapping(path) == MAPPING
    MAPPING.export_curves(gimp.home / "wanted.curves")
    MAPPING.export_cube(gimp.home / "wanted.cube")
    for name, wanted in ("earlier.curves", "curves"), ("empty", "curves"), ("earlier.cube", "cube"):
        assert (gimp.home / name).read_text() == (gimp.home / f"wanted.{wanted}").read_text()
