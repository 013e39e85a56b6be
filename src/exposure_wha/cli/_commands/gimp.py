"""The `gimp` commands, which install, remove and check the GIMP plug-in."""

from pathlib import Path

import click

from .._report import EXIT_FAILED, escape_controls, reporting_on

_directory_option = click.option(
    "--dir",
    "directory",
    type=click.Path(file_okay=False, path_type=Path),
    help="A plug-in folder, from Edit > Preferences > Folders.  [default: that of each GIMP 3]",
)
_NO_GIMP = (
    "No GIMP 3 was found. Start it once, so that it makes its profile, or pass --dir with "
    "a folder from its Edit > Preferences > Folders > Plug-ins."
)


def _folders_to_use(directory: Path | None) -> list[Path]:
    """Return the folder that the user named, or else the plug-in folder of each GIMP 3."""
    from exposure_wha_gimp.folders import plug_in_folders

    return [directory] if directory else plug_in_folders()


@click.group(epilog="Example: exposure-wha gimp install")
def gimp() -> None:
    """Install, remove or check the GIMP 3 filter."""


@gimp.command()
@_directory_option
def install(directory: Path | None) -> None:
    """Install the filter, tied to this Python environment."""
    from exposure_wha_gimp import installer

    faults = [finding for is_fine, finding in installer.check_gimp() if not is_fine]
    folders = _folders_to_use(directory)
    if not folders:
        raise click.ClickException(" ".join(faults) or _NO_GIMP)
    try:
        installer.check_environment()
    except ValueError as error:
        raise click.ClickException(escape_controls(error)) from None
    for folder in folders:
        with reporting_on(folder):
            installed = installer.install(folder)
            click.echo(escape_controls(f"Installed {installed}"))
    for fault in faults:
        click.echo(f"Note: {fault}")
    click.echo("Restart GIMP, then choose Filters > Enhance > Match Exposure (WHA)...")


@gimp.command()
@_directory_option
def uninstall(directory: Path | None) -> None:
    """Remove the filter."""
    from exposure_wha_gimp import installer

    folders = _folders_to_use(directory)
    if not folders:
        click.echo("No GIMP 3 was found, so there is nothing to remove.")
    for folder in folders:
        with reporting_on(folder):
            removed = installer.uninstall(folder)
        outcome = f"Removed {removed}" if removed else f"It was not in {folder}"
        click.echo(escape_controls(outcome))


@gimp.command()
@_directory_option
def doctor(directory: Path | None) -> None:
    """Say what keeps the filter from working, and how to fix it."""
    from exposure_wha_gimp import installer

    findings = list(installer.check_gimp())
    folders = _folders_to_use(directory)
    if not folders:
        findings.append(installer.Finding(False, _NO_GIMP))
    for folder in folders:
        with reporting_on(folder):
            findings += installer.check_plug_in(folder)
    for is_fine, finding in findings:
        verdict = "ok" if is_fine else "PROBLEM"
        click.echo(escape_controls(f"{verdict:<7}  {finding}"))
    if not all(is_fine for is_fine, _ in findings):
        raise click.exceptions.Exit(EXIT_FAILED)
