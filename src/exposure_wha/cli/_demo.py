"""The demo command."""

from pathlib import Path

import click

from .. import match_exposure_wha
from . import _options
from ._report import about, plain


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

    from ..simulate import exposure_pair
    from . import _plan
    from ._figures import save_side_by_side

    if output is None:
        output, number = Path("exposure-wha-demo.png"), 1
        while output.exists() and not overwrite:
            number += 1
            output = Path(f"exposure-wha-demo-{number}.png")
    with _plan.planning(overwrite) as plan:
        plan.writes(output, "the demo")

    dark, bright = exposure_pair()
    click.echo("Two simulated exposures, three stops apart. The bright one is matched to the dark.")
    panels = {"image": bright, "reference": dark}
    for name, method in (("match_histograms", match_histograms), ("WHA", match_exposure_wha)):
        result = method(bright, dark, channel_axis=-1)
        score = peak_signal_noise_ratio(dark, result)
        click.echo(f"  {name:<17} PSNR {score:.2f} dB")
        panels[f"{name}: {score:.1f} dB"] = result
    with about(output):
        save_side_by_side(panels, "Simulated exposures, three stops apart", _plan.make_room(output))
    click.echo(plain(f"Wrote {output}"))
