"""Every figure of speed beside its baseline, as a Markdown table. docs/benchmarks.md gives the method."""

import argparse

import beside_first
import beside_peers
import cluster_delay
import daily_work
import edge_speed
import host_speed
import rank_kernel
import twod
from rows import report


def main():
    usual = {
        "real": beside_first.real_rows,
        "mocca2": lambda: beside_peers.real_rows(60 * asked.peer_minutes),
        "suites": lambda: beside_first.suite_rows(asked.files),
        "gcms": beside_first.ion_rows,
        "change": daily_work.change_rows,
        "learn": daily_work.learn_rows,
        "growth": host_speed.growth_rows,
        "batch": host_speed.batch_rows,
        "help": host_speed.help_rows,
        "twod": twod.rows,
        "kernel": rank_kernel.rows,
        "edge": edge_speed.rows,
        "delay": cluster_delay.rows,
    }
    parts = usual | {"peers": lambda: beside_peers.rows(asked.files, 60 * asked.peer_minutes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; if none, all but the last, which is slow")
    parser.add_argument("--files", type=int, default=40, help="of each suite, in one call (default: 40)")
    parser.add_argument("--peer-minutes", type=float, default=2, help="of CPU for one call of MOCCA2 (default: 2)")
    asked = parser.parse_args()
    if unknown := [name for name in asked.parts if name not in parts]:
        parser.error(f"there is no part {unknown[0]}: choose from {', '.join(parts)}")
    if asked.files < 1:
        parser.error("--files must be at least 1")
    report(row for name in asked.parts or usual for row in parts[name]())


if __name__ == "__main__":
    main()
