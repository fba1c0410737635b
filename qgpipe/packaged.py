"""Where the Snakefile, the profiles and the default config are, in a wheel or in a checkout."""

from pathlib import Path

PACKAGE = Path(__file__).parent
IS_CHECKOUT = not (PACKAGE / "pipeline").is_dir()
ROOT = PACKAGE.parent if IS_CHECKOUT else PACKAGE / "pipeline"

SNAKEFILE = ROOT / "Snakefile"
DEFAULT_CONFIG = ROOT / "config.yaml"
PROFILES = ROOT / "profiles"
SCRIPTS = ROOT / "workflow" / "scripts"

STATE = Path(".snakemake", "qgpipe")  # our notes in the working folder, which may be deleted
