"""The fitted coefficients, which `python -m cfbsim.media.fitting` derives from Cantera and IAPWS-IF97."""

import json
from pathlib import Path
from typing import Any

FILE = Path(__file__).with_suffix(".json")
FITS: dict[str, Any] = json.loads(FILE.read_text(encoding="utf-8"))

T_REFERENCE = 298.15  # K, where the elements have zero enthalpy
