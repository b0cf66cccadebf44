"""`report.html`: one file, with its pictures inside."""

import base64
import json
from collections.abc import Mapping
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxtags.errors import show
from jaxtags.paper import catalog
from jaxtags.paper.evidence import Evidence, split_text
from jaxtags.results.labels import points
from jaxtags.settings.combinations import is_used
from jaxtags.settings.model_settings import DEFAULTS, label
from jaxtags.sweeps.estimate import duration_text

STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 66rem; margin: 2rem auto; padding: 0 1rem;
       color: #222; background: white; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-size: 0.9rem; width: 100%; }
th, td { text-align: left; vertical-align: top; padding: 0.35rem 0.6rem;
         border-top: 1px solid #ddd; }
small { display: block; color: #666; }
.holds { color: #006b4f; font-weight: 600; }
.differs { color: #a33e00; background: #fdf0e6; font-weight: 600; }
.not-tested { color: #666; font-weight: 600; white-space: nowrap; }
.note { background: #eef4fa; padding: 0.6rem 1rem; }
figure { margin: 2.5rem 0; }
img { display: block; max-width: 100%; max-height: 34rem; margin: 0 auto 0.5rem; }
"""


def report(
    claims: pd.DataFrame,
    evidence: Evidence,
    settings: Mapping[str, Any],
    figures: Path,
    seconds: float,
) -> str:
    attrs = evidence.datasets["fig3"].attrs
    base = json.loads(attrs["settings"])
    used = [k for k in DEFAULTS if base.get(k) is not None and is_used(k, DEFAULTS | base)]
    facts = {
        **settings,
        "model": " ".join(f"{k}={show(base[k])}" for k in DEFAULTS if k in used),
        **{name.replace("_", " "): value for name, value in attrs.items() if "version" in name},
        "device": attrs["device"],
        "time taken": duration_text(seconds),
    }
    rows = [
        f"<td>{escape(row.claim)}<small>Rule: {escape(row.rule)}.</small></td>"
        f"{_cells(row.paper, row.measured)}"
        f"<td class='{row.verdict.replace(' ', '-')}'>{row.verdict}</td>"
        for row in claims.itertuples()
    ]
    splits = _splits(evidence)
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Replication: random tags and heterophily</title><style>{STYLE}</style></head><body>
<h1>Random tags and heterophily: a replication</h1>
<p>jaxtags has run the experiments of {escape(catalog.CITATION)}.
<b>{catalog.tally(list(claims["verdict"]))}</b></p>
<p class="note">{escape(catalog.scale_note(settings))}</p>
<h2>Claims</h2>
<p>Unless a claim names generations, a share is each replicate's average over the second half of
its run. ± is the half-width of a 95% confidence interval, over replicates or states.</p>
{_table(["Claim", "Paper", "Measured", "Verdict"], rows)}
<h2>Where replicates split</h2>
<p>At these points some replicates keep high heterophily and others lose it, so a mean describes
none of them.</p>
{_table(["Changes to the base case", "Heterophiles"], splits) if splits else "<p>None here.</p>"}
<h2>Figures</h2>
{"".join(_figure(name, figures) for name in catalog.FIGURES)}
<h2>Settings and versions</h2>
{_table(["Name", "Value"], [_cells(*fact) for fact in facts.items()])}
</body></html>
"""


def _cells(*values: Any) -> str:
    return "".join(f"<td>{escape(str(value))}</td>" for value in values)


def _table(head: list[str], rows: list[str]) -> str:
    lines = "\n".join(f"<tr>{row}</tr>" for row in ["".join(f"<th>{h}</th>" for h in head), *rows])
    return f"<div class='scroll'><table>{lines}</table></div>"


def _figure(name: str, folder: Path) -> str:
    data = base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
    title, caption = catalog.title(name), escape(catalog.FIGURES[name])
    return (
        f"<figure><img alt='{title}' src='data:image/png;base64,{data}'><figcaption>"
        f"<b>{title}.</b> {caption} <code>jaxtags run experiment={name}</code>"
        "</figcaption></figure>\n"
    )


def _splits(evidence: Evidence) -> list[str]:
    found = {}
    for name, results in evidence.datasets.items():
        if "treatment" not in results.dims:
            continue
        shares = evidence.stationary(name, strategy="heterophile")
        for index, settings in points(results):
            values = shares.isel(index).values
            if np.any(values >= catalog.HIGH) and np.any(values < catalog.LOW):
                changed = [k for k, default in DEFAULTS.items() if settings[k] != label(default)]
                found[" ".join(f"{k}={show(settings[k])}" for k in changed)] = split_text(values)
    return [_cells(*item) for item in found.items()]
