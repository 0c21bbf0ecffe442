"""Where the files that ship beside the code are."""

from pathlib import Path


def dashboard_root() -> Path:
    """The folder that holds app.py, pages/, assets/, networks/ and .streamlit/."""
    package = Path(__file__).resolve().parent
    installed = package / "_dashboard"  # only a wheel has it: see force-include in pyproject.toml
    return installed if installed.is_dir() else package.parent
