import numpy as np

from exposure_wha import match_exposure_wha
from tests.gimp.test_filter import BRIGHT, DARK
from tests.gimp.window import open_window
from tests.screen import wait_for

MAIN, DIALOG = "GIMP$", "^Match Exposure"
MENU = "alt+r", "h", "m"


def test_from_the_menu_with_preview_cancel_undo_and_repeat(gimp):
    gimp.put(dark=DARK, dim=DARK // 2, bright=BRIGHT)
    script = """
        Gimp.Display.new(layer("bright").get_image())
        first = layer("dark")
        image = first.get_image()
        second = layer("dim", image)
        image.set_selected_layers([first, second])
        Gimp.Display.new(image)
        image.clean_all()
        """
    before = np.stack([DARK, DARK // 2])
    after = [match_exposure_wha(x, BRIGHT, channel_axis=-1, luminance_only=True) for x in before]

    with open_window(gimp, script) as window:

        def layers_are(expected):
            window.ask("dump(first, 'a'); dump(second, 'b')")
            return np.array_equal([gimp.get("a"), gimp.get("b")], expected)

        def preview_is_bright():
            return window.grab(DIALOG)[30:120, 30:190].mean() > (DARK.mean() + BRIGHT.mean()) / 2

        window.press(MAIN, *MENU)
        wait_for(preview_is_bright)
        window.press(DIALOG, "alt+p")
        wait_for(lambda: not preview_is_bright())
        window.press(DIALOG, "Escape")
        wait_for(lambda: not window.find(DIALOG))
        assert layers_are(before)
        assert window.ask("report['dirty'] = image.is_dirty()") == {"dirty": False}

        window.press(MAIN, *MENU)
        wait_for(preview_is_bright)
        window.press(DIALOG, "alt+u", "alt+o")
        wait_for(lambda: layers_are(after))
        window.press(MAIN, "ctrl+z")
        wait_for(lambda: layers_are(before))
        window.press(MAIN, "ctrl+f")
        wait_for(lambda: layers_are(after))
    assert "Traceback" not in (gimp.home / "window.log").read_text()
