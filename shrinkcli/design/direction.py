"""Whether a comparison seems to run backwards, with the control as its target."""

from __future__ import annotations

import re

CONTROL = re.compile(
    r"(?i)(?<![a-z])((si|sh|sg)?(control|ctrl|ctl|scrambled?|scr)|(si|sh|sg)NC|wt|wild[-_ ]?type"
    r"|untreated|unstimulated|uninfected|naive|vehicle|veh|dmso|pbs|saline|mock|sham|placebo"
    r"|normal|healthy|baseline|reference|ref|before|pre|parental|empty|none)s?(?![a-z])"
)


def looks_reversed(target: str, reference: str) -> bool:
    """The words are counted, since a crossed level such as wt.treated can hold one as well."""
    return len(CONTROL.findall(target)) > len(CONTROL.findall(reference))
