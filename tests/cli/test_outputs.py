from pathlib import Path

from exposure_wha.cli._outputs import targets_in_folder


def test_an_empty_folder_name_is_the_current_folder_and_not_the_root():
    targets = targets_in_folder([Path("frames/a.png"), Path("frames/b.png")], "", None)
    assert [target.path for target in targets] == [Path("a.png"), Path("b.png")]
