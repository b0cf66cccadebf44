"""Writes conf/model.yaml and the manual's tables of settings from their declarations.

Run it with `make settings`.
"""

import re
from collections.abc import Mapping
from pathlib import Path

from jaxtags.errors import show
from jaxtags.settings import model_settings, run_settings
from jaxtags.settings.declaration import Setting

ROOT = Path(__file__).resolve().parents[1]


def model_yaml() -> str:
    lines = ["# Written by `make settings` from jaxtags/settings/model_settings.py."]
    for name, setting in model_settings.SETTINGS.items():
        lines.append(f"{f'{name}: {show(setting.default)}':<23} # {setting.help}")
    return "\n".join(lines) + "\n"


def table(settings: Mapping[str, Setting]) -> str:
    conditional = any(setting.counts for setting in settings.values())
    head = ["Name", "Default", "Meaning", *(["Counts only with"] if conditional else [])]
    rows = [head, ["---"] * len(head)]
    for name, setting in settings.items():
        default = show(setting.default).replace(",", ", ")
        counts = setting.counts.text if setting.counts else ""
        row = [f"`{name}`", f"`{default}`", setting.help, counts]
        rows.append(row[: len(head)])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def settings_page() -> str:
    page = (ROOT / "docs/reference/settings.md").read_text(encoding="utf-8")
    for name, settings in (("model", model_settings.SETTINGS), ("run", run_settings.SETTINGS)):
        mark = f"<!-- Written by `make settings` from jaxtags/settings/{name}_settings.py. -->\n\n"
        before, _, after = page.partition(mark)
        page = before + mark + table(settings) + re.sub(r"\A(\|.*\n)*", "", after)
    return page


def files() -> dict[Path, str]:
    return {
        ROOT / "conf/model.yaml": model_yaml(),
        ROOT / "docs/reference/settings.md": settings_page(),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
