"""Quality flags: which columns hold them, and which values they condemn."""

import re

import numpy as np
import pandas as pd

from cfbsim.signals.reading.cells import Column, Mask
from cfbsim.signals.reading.findings import Findings, quoted

_FLAG = r"(?:opc ?)?quality(?:[ _]?(?:code|flag))?|qualität|qual|qc|validity|valid|questionable|质量"
QUALITY_SUFFIX = re.compile(rf"(?:^|[ _.:-]+)(?:{_FLAG}|q|status(?:[ _]?code)?|flags?)$", re.IGNORECASE)
_CODE_SUFFIX = re.compile(rf"(?:^|[ _.:-]+)(?:{_FLAG})$", re.IGNORECASE)
_GOOD = re.compile(r"good.*|ok|g|valid|gut|normal|好", re.IGNORECASE)
_BAD = re.compile(r"bad.*|uncertain.*|questionable|invalid|suspect|schlecht|b|u", re.IGNORECASE)


def holds_flags(column: Column, *, long: bool = False) -> bool:
    """In a wide table `burner_status` and `steam_quality` may be signals, so the values must look like flags too."""
    if column.kind == "text":
        judged = [label for label in column.labels if _GOOD.fullmatch(label) or _BAD.fullmatch(label)]
        if QUALITY_SUFFIX.search(column.name):
            return bool(judged) or (long and bool(_CODE_SUFFIX.search(column.name)))
        return any(label.lower().startswith("good") for label in judged)
    if column.kind != "number" or column.unit or not (QUALITY_SUFFIX if long else _CODE_SUFFIX).search(column.name):
        return False
    codes = pd.unique(column.data[np.isfinite(column.data)])
    return 0 < len(codes) <= 30 and not (codes % 1).any()


def flagged(column: Column, findings: Findings) -> Mask:
    """The rows whose flag is not good. An empty flag condemns nothing."""
    if column.kind == "text" and any(map(_GOOD.fullmatch, column.labels)):
        return np.array([bool(label) and not _GOOD.fullmatch(label) for label in column.labels])[column.data]
    if column.kind == "text":
        return np.array([bool(label) for label in column.labels])[column.data]
    codes, name = column.data, column.name.lower()
    if "questionable" in name:
        good = codes == 0
    elif ((codes >= 128) & (codes < 256)).any():  # OPC: the top bit of the low byte is set for good
        good = (codes >= 128) & (codes < 256)
    elif "valid" in name:
        good = codes == 1
    else:
        distinct, counts = np.unique(codes[np.isfinite(codes)], return_counts=True)
        good = codes == (usual := distinct[counts.argmax()])
        if len(distinct) > 1:
            others = quoted(f"{code:.0f}" for code in distinct if code != usual)
            findings.problem(
                f"the commonest flag in '{column.title}', {usual:.0f}, was taken as good, {others} as bad."
            )
    return np.isfinite(codes) & ~good
