"""The `demo` command, which needs no input files."""

from pathlib import Path

import click

from ... import match_exposure_wha
from .. import _options
from .._report import escape_controls, reporting_on


@click.command()
@click.option(
    "--output",
    "-o",
    type=_options.FILE,
    help="The picture to write.  [default: exposure-wha-demo.png, numbered if that exists]",
)
@_options.overwrite
def demo(output: Path | None, overwrite: bool) -> None:
    """Compare WHA with scikit-image on two simulated exposures. Needs no network."""
    from skimage.exposure import match_histograms
    from skimage.metrics import peak_signal_noise_ratio

    from ...simulate import exposure_pair
    from .._figures import save_side_by_side
    from .._outputs import with_parent_created
    from .._plan import planning

    if output is None:
        output = _default_output(overwrite)
    with planning(overwrite) as plan:
        plan.writes(output, "the demo")

    dark, bright = exposure_pair()
    click.echo("Two simulated exposures, three stops apart. The bright one is matched to the dark.")
    images = {"image": bright, "reference": dark}
    methods = {"match_histograms": match_histograms, "WHA": match_exposure_wha}
    for name, method in methods.items():
        result = method(bright, dark, channel_axis=-1)
        psnr = peak_signal_noise_ratio(dark, result)
        click.echo(f"  {name:<17} PSNR {psnr:.2f} dB")
        images[f"{name}: {psnr:.1f} dB"] = result
    with reporting_on(output):
        title = "Simulated exposures, three stops apart"
        save_side_by_side(images, title, with_parent_created(output))
    click.echo(escape_controls(f"Wrote {output}"))


def _default_output(overwrite: bool) -> Path:
    """Return the usual name, with a number if a file has it that may not be replaced."""
    path = Path("exposure-wha-demo.png")
    number = 1
    while path.exists() and not overwrite:
        number += 1
        path = Path(f"exposure-wha-demo-{number}.png")
    return path
