#!/usr/bin/env python3
"""Fails if a file of the core includes what its layer may not. Usage: check_layers.py [CORE]"""

import re
import sys
from pathlib import Path

WIRE = ["coding", "rtp/wire"]
STREAM_BASE = [*WIRE, "rtp/budget", "rtp/payload"]

# What each folder may include, besides itself and base.
ALLOWED = {
    "base": [],
    "video": [],
    "coding": [],
    "api": ["coding"],
    "radio": ["coding", "video"],
    "viewer": ["video", "rtp/stream"],
    "rtp/wire": [],
    "rtp/budget": WIRE,
    "rtp/payload": [*WIRE, "video"],
    "rtp/stream": STREAM_BASE,
    "rtp/protect": [*STREAM_BASE, "rtp/stream"],
    "rtp/track": [*STREAM_BASE, "rtp/stream", "rtp/protect"],
    "link": [*WIRE, "rtp/budget", "rtp/stream"],
    "endpoint": ["coding", "rtp", "link"],
}
# What lies under these is hidden from all but the files and folders named.
PRIVATE = {
    "rtp/payload/*/*": ["rtp/payload/"],
    "rtp/protect/schemes/*": [
        "rtp/protect/schemes/",
        "rtp/protect/codes.cpp",
        "rtp/protect/retransmitter.cpp",
    ],
}
# The core has no GStreamer, socket, thread or clock.
FOREIGN = re.compile(r"(gst|gio|glib|sys/|netinet/|unistd|thread|mutex|future|ctime)")


def is_allowed(file: str, included: str) -> bool:
    if not included.startswith("core/"):
        is_ours = included.startswith(("net/", "sim/", "tools/", "tests/", "pipelines/"))
        return not is_ours and not FOREIGN.match(included)
    target = included.removeprefix("core/")
    for pattern, friends in PRIVATE.items():
        if re.fullmatch(pattern.replace("*", ".*"), target) and not file.startswith(tuple(friends)):
            return False
    return any(
        file.startswith(f"{layer}/") and target.startswith(f"{other}/")
        for layer, others in ALLOWED.items()
        for other in ["base", layer, *others]
    )


def main() -> int:
    core = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    faults = [
        f"{path}: it may not include {included}; see the layers in docs/architecture.md"
        for path in sorted(core.rglob("*.[ch]pp"))
        for included in re.findall(r'^#include ["<](.*)[">]', path.read_text("utf-8"), re.MULTILINE)
        if not is_allowed(path.relative_to(core).as_posix(), included)
    ]
    print(*faults, sep="\n", end="\n" if faults else "", file=sys.stderr)
    return 1 if faults else 0


if __name__ == "__main__":
    sys.exit(main())
