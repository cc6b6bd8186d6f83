"""Reads the manual: its blocks of commands, the commands in its sentences, and its links."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

SOURCE = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("TRIAGE_BUILD_DIR", SOURCE / "build")).resolve()
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.M | re.S)


class Failure(Exception):
    pass


@dataclass
class Block:
    place: str  # such as docs/tool.md:17
    commands: list[str]


def all_pages():
    return [SOURCE / "README.md", *sorted(SOURCE.glob("docs/*.md"))]


def place_of(page, text, offset):
    line = text.count("\n", 0, offset) + 1
    return f"{page.relative_to(SOURCE)}:{line}"


def is_whole(command):
    return subprocess.run(["bash", "-n", "-c", command], capture_output=True).returncode == 0


def commands_in(script):
    """A command is a line, or as many as the shell needs, as for a loop."""
    commands, pending = [], ""
    for line in re.sub(r"\s*\\\n\s*", " ", script).splitlines():
        pending += re.sub(r"(^|\s+)#( .*)?$", "", line) + "\n"
        if not pending.strip():
            pending = ""
        elif is_whole(pending):
            commands.append(pending.strip())
            pending = ""
    return commands + [pending] * bool(pending)


def blocks_of(page):
    text = page.read_text()
    return [
        Block(place_of(page, text, fence.start()), commands_in(fence[2]))
        for fence in FENCE.finditer(text)
        if fence[1] in ("sh", "bash", "shell", "console")
    ]


def settings_files():
    """Each block of TOML, by the name in its first line."""
    return {
        fence[2].split()[1]: fence[2]
        for page in all_pages()
        for fence in FENCE.finditer(page.read_text())
        if fence[1] == "toml"
    }


def prose_of(page):
    """The page without its blocks, with the same line numbers."""
    return FENCE.sub(lambda fence: "\n" * fence[0].count("\n"), page.read_text())


def code_spans_of(page):
    text = prose_of(page)
    return [
        (place_of(page, text, span.start()), " ".join(span[1].split()))
        for span in re.finditer(r"`([^`]+)`", text)
    ]


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links_of(page):
    text = prose_of(page)
    for link in re.finditer(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link[1] if link[1] else page
        if not target.exists() or (link[2] and link[2] not in anchors_of(target)):
            yield f"{place_of(page, text, link.start())}: the link {link[0][1:]} leads nowhere"
