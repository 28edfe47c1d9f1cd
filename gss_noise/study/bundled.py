"""The studies that come with the package."""

from pathlib import Path


def bundled_studies() -> dict[str, Path]:
    """The file of each bundled study, by its name.

    Examples
    --------
    >>> gn.bundled_studies()["starter"].name
    'starter.toml'
    """
    package = Path(__file__).parent.parent
    # An installed package carries the files inside; a checkout has them beside it.
    folder = package / "studies" if (package / "studies").is_dir() else package.parent / "studies"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
