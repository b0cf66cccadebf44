"""Join the saved output of run.py under several versions of JAX, with a column for each.

python benchmarks/side_by_side.py old.md new.md
"""

import re
import sys
from pathlib import Path


def main() -> None:
    texts = [Path(name).read_text(encoding="utf-8").splitlines() for name in sys.argv[1:]]
    if len(texts) < 2 or len(set(map(len, texts))) > 1:
        sys.exit("Give two or more files, each with what run.py printed for the same sections.")
    versions = [re.findall(r"JAX (\S+)", text[0])[0] for text in texts]
    in_table = False
    for lines in zip(*texts, strict=True):
        if not lines[0].startswith("|"):
            print(*dict.fromkeys(lines), sep="\n")
            in_table = False
            continue
        rows = [line.strip("| ").split(" | ") for line in lines]
        if not in_table:
            for row, version in zip(rows, versions, strict=True):
                row[1:] = [f"{cell}, {version}" for cell in row[1:]]
        cells = [row[column] for column in range(1, len(rows[0])) for row in rows]
        print(f"| {' | '.join([rows[0][0], *cells])} |")
        in_table = True


if __name__ == "__main__":
    main()
