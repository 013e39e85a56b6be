"""Helpers for the scripts that run inside GIMP."""

import json
import time
import traceback
from pathlib import Path

import gi

gi.require_version("Gimp", "3.0")
from gi.repository import Babl, Gegl, Gimp, Gio  # noqa: E402

HOME = Path.home()
TYPES = {"u1": "U8", "u2": "U16", "u4": "U32", "f2": "HALF", "f4": "FLOAT"}
report = {}


def file(name):
    return Gio.File.new_for_path(str(HOME / name))


def layer(name, image=None, encoding="NON_LINEAR", at=(0, 0), profile=None):
    """Make a layer of an array that the test has put, in a new image unless one is given."""
    (height, width, channels), dtype = json.loads((HOME / f"{name}.json").read_text())
    if image is None:
        base = Gimp.ImageBaseType.RGB if channels > 2 else Gimp.ImageBaseType.GRAY
        precision = getattr(Gimp.Precision, f"{TYPES[dtype]}_{encoding}")
        image = Gimp.Image.new_with_precision(width, height, base, precision)
        if profile:
            image.set_color_profile(profile)
    kind = getattr(Gimp.ImageType, ["GRAY", "GRAYA", "RGB", "RGBA"][channels - 1] + "_IMAGE")
    made = Gimp.Layer.new(image, name, width, height, kind, 100, Gimp.LayerMode.NORMAL)
    image.insert_layer(made, None, 0)
    made.set_offsets(*at)
    buffer = made.get_buffer()
    buffer.set(
        buffer.get_extent(), Babl.get_name(made.get_format()), (HOME / f"{name}.raw").read_bytes()
    )
    buffer.flush()
    made.update(0, 0, width, height)
    return made


def dump(drawable, name, encoding=None):
    buffer = drawable.get_buffer()
    (HOME / f"{name}.raw").write_bytes(
        buffer.get(buffer.get_extent(), 1, encoding, Gegl.AbyssPolicy.NONE)
    )
    sample = (encoding or Babl.format_get_encoding(drawable.get_format())).split()[1].upper()
    dtype = next(code for code, known in TYPES.items() if known == sample)
    (HOME / f"{name}.json").write_text(
        json.dumps([[drawable.get_height(), drawable.get_width(), -1], dtype])
    )


def match(*layers, mode=Gimp.RunMode.NONINTERACTIVE, **arguments):
    """Run the filter. Return None, or its error message."""
    procedure = Gimp.get_pdb().lookup_procedure("python-fu-match-exposure-wha")
    config = procedure.create_config()
    config.set_property("run-mode", mode)
    config.set_property("image", layers[0].get_image())
    config.set_core_object_array("drawables", list(layers))
    for name, value in arguments.items():
        config.set_property(name.replace("_", "-"), value)
    result = procedure.run(config)
    if result.index(0) == Gimp.PDBStatusType.SUCCESS:
        return None
    return result.index(1) if result.length() > 1 else str(result.index(0))


def told(*layers, **arguments):
    """Run the filter, which must succeed. Return the messages that gimp-console showed."""
    start = len((script_folder / "log").read_text())
    error = match(*layers, **arguments)
    assert error is None, error
    # libgimp logs a broken pipe whenever GIMP hangs up before a finished plug-in has quit.
    lines = (script_folder / "log").read_text()[start:].splitlines()
    return "\n".join(line for line in lines if line and "gimp_flush()" not in line)


def script_fu(script):
    procedure = Gimp.get_pdb().lookup_procedure("plug-in-script-fu-eval")
    config = procedure.create_config()
    config.set_property("script", script)
    result = procedure.run(config)
    assert result.index(0) == Gimp.PDBStatusType.SUCCESS, result.index(1)


def select(image, *box):
    image.select_rectangle(Gimp.ChannelOps.REPLACE, *box)


def paint(drawable, value, *box):
    buffer = drawable.get_buffer()
    buffer.set(Gegl.Rectangle.new(*box), "Y' u8", bytes([value]) * (box[2] * box[3]))
    buffer.flush()
    drawable.update(*box)


def hide(target, *box):
    """Give a layer or a group a mask that hides a box."""
    target.add_mask(target.create_mask(Gimp.AddMaskType.WHITE))
    paint(target.get_mask(), 0, *box)


def add_effect(target, operation):
    target.append_filter(Gimp.DrawableFilter.new(target, operation, operation))


def dump_look(image, name):
    """Dump what an image shows, as 8-bit sRGB with alpha."""
    shown = Gimp.Layer.new_from_visible(image, image, "")
    dump(shown, name, "R'G'B'A u8")
    shown.delete()


def serve(name):
    """Run the scripts that appear in a folder. They share their variables."""
    global script_folder
    script_folder = HOME / name
    while True:
        while not (script_folder / "script.py").exists():
            time.sleep(0.02)
        code, failure = (script_folder / "script.py").read_text(), None
        (script_folder / "script.py").unlink()
        report.clear()
        try:
            exec(code, globals())
        except Exception:
            failure = traceback.format_exc()
        (script_folder / "answer.tmp").write_text(json.dumps([report, failure]))
        (script_folder / "answer.tmp").replace(script_folder / "answer.json")
