"""Makes edges.csv, links.csv and readings.csv from the two published files in a folder. See README.md."""

import sys
from pathlib import Path

MOTES = [str(mote) for mote in range(1, 55) if mote not in (5, 15)]
LEAST_DELIVERY = 0.3
ROUNDS = 5760


def rows(path: Path) -> list[list[str]]:
    if not path.is_file():
        sys.exit(f"{path} is missing. README.md says where to get it.")
    return [line.split() for line in path.read_text().splitlines()]


def write(path: Path, table: list[list[str]]) -> None:
    path.write_text("".join(",".join(row) + "\n" for row in table))


def main(folder: Path) -> None:
    delivery = {(row[0], row[1]): float(row[2]) for row in rows(folder / "connectivity.txt") if len(row) == 3}
    pairs = [(a, b) for a in MOTES for b in MOTES if a != b]
    links = [(a, b) for a, b in pairs if min(delivery[a, b], delivery[b, a]) >= LEAST_DELIVERY]
    drops = [[a, b, f"{1 - delivery[a, b]:.4f}"] for a, b in links]
    write(folder / "edges.csv", [["source", "target"], *([a, b] for a, b in links if int(a) < int(b))])
    write(folder / "links.csv", [["sender", "receiver", "drop"], *drops])
    write(folder / "readings.csv", [MOTES, *rows(folder / "subsfin.txt")[:ROUNDS]])


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent / "data")
