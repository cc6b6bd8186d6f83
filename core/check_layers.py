#!/usr/bin/env python3
"""Fails if a file of the core includes what its layer may not. Usage: check_layers.py [CORE]"""

import re
import sys
from pathlib import Path

TRANSPORT_BASE = ["coding", "transport/wire"]
STREAM_BASE = [*TRANSPORT_BASE, "transport/rate", "transport/payload"]

# What each folder may include, besides itself and base.
ALLOWED = {
    "base": [],
    "video": [],
    "coding": [],
    "api": ["coding"],
    "radio": ["coding", "video"],
    "viewer": ["video", "transport/stream"],
    "transport/wire": [],
    "transport/rate": TRANSPORT_BASE,
    "transport/payload": [*TRANSPORT_BASE, "video"],
    "transport/stream": STREAM_BASE,
    "transport/bond": [*STREAM_BASE, "transport/stream"],
    "transport/protect": [*STREAM_BASE, "transport/stream"],
    "transport/track": [*STREAM_BASE, "transport/stream", "transport/protect"],
    "transport/session": [
        *STREAM_BASE,
        "transport/stream",
        "transport/protect",
        "transport/track",
        "transport/bond",
    ],
    "transport/fanout": ["coding", "transport"],
}
# What lies under these is hidden from all but the files and folders named.
PRIVATE = {
    "transport/payload/*/*": ["transport/payload/"],
    "transport/protect/schemes/*": [
        "transport/protect/schemes/",
        "transport/protect/codes.cpp",
        "transport/protect/retransmitter.cpp",
    ],
}
# The core has no GStreamer, socket, thread or clock.
FOREIGN = re.compile(r"(gst|gio|glib|srtp2|sys/|netinet/|unistd|thread|mutex|future|ctime)")


def is_allowed(file: str, included: str) -> bool:
    if not included.startswith("core/"):
        is_ours = included.startswith(("tools/", "tests/", "pipelines/"))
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
