"""The commands that the test cannot run: why not, and what it checks instead."""

import functools
import json
import re
import shlex
import shutil
import subprocess

from pages import BUILD, SOURCE, Failure


def require(condition, complaint):
    if not condition:
        raise Failure(complaint)


@functools.cache
def output_of(*words):
    return subprocess.run(
        words, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, timeout=60
    ).stdout


@functools.cache
def introspect(kind):
    return json.loads((BUILD / f"meson-info/intro-{kind}.json").read_text())


def is_placeholder(word):
    return bool(re.fullmatch(r"\[?[A-Z_]+(\.\.\.)?\]?", word))


def require_options(words, text):
    for word in words:
        if re.match(r"--?[a-z]", word):
            option = word.split("=")[0]
            require(re.search(rf"(?<![\w-]){option}(?![\w-])", text), f"{option} is no option")


def require_suites(names):
    suites = {test["name"] for test in introspect("tests")}
    for name in names:
        require(name in suites or is_placeholder(name), f"there is no suite {name}")


@functools.cache
def names_of_tests():
    text = "".join(path.read_text() for path in SOURCE.glob("tests/**/*_test.cpp"))
    return [".".join(name) for name in re.findall(r"^TEST\w*\((\w+),\s*(\w+)", text, re.M)]


def require_filters(words):
    for pattern in re.findall(r"--gtest_filter=(\S+)", " ".join(words)):
        expression = re.escape(pattern).replace(r"\*", ".*").replace(":", "|")
        require(
            any(re.fullmatch(expression, name) for name in names_of_tests()),
            f"no test matches {pattern}",
        )


def check_run(words):
    verbs = re.findall(r"^  ([\w-]+)", output_of(SOURCE / "run", "help"), re.M) + ["help"]
    require(len(words) == 1 or words[1] in verbs, "./run has no such command")
    if words[1:2] == ["test"]:
        require_suites(word for word in words[2:] if not word.startswith("-"))


def sources_of(target):
    """Of a unity build, older versions of Meson list only the files that include the sources."""
    for group in target["target_sources"]:
        yield from (SOURCE / name for name in group.get("sources", []))
        for name in group.get("generated_sources", []):
            if re.search(r"unity\d+\.cpp$", name):
                lines = (BUILD / name).read_text()
                yield from (BUILD / path for path in re.findall(r"#include<(.+)>", lines))


def check_built(words):
    """The program is a target of the build, and its source names each option."""
    path = str(BUILD / words[0].removeprefix("build/"))
    targets = [target for target in introspect("targets") if path in target["filename"]]
    require(targets, f"the build makes no {words[0]}")
    text = "".join(source.read_text() for source in sources_of(targets[0]))
    require_options(words[1:], text + " --gtest_filter")
    require_filters(words)


def check_script(words):
    """The script can be run, and names each option and each word that is given to it."""
    require(shutil.which(SOURCE / words[0]), f"{words[0]} is no program")
    text = (SOURCE / words[0]).read_text()
    require_options(words[1:], text)
    for word in words[1:]:
        require(not re.fullmatch("[a-z]+", word) or word in text + "build", f"{word} is unknown")


def check_meson(words):
    usage = output_of("meson", words[1], "--help")
    require(f"meson {words[1]}" in usage, f"meson has no command {words[1]}")
    require_options([word for word in words if not word.startswith("-D")], usage)
    options = {option["name"] for option in introspect("buildoptions")}
    for name in re.findall(r" -D([\w.]+)=", " ".join(words)):
        require(name in options, f"the build has no option {name}")
    if words[1] == "test":
        names = [word for before, word in zip(words[1:], words[2:]) if before != "-C"]
        require_suites(name for name in names if not name.startswith("-"))
        require_filters(words)


def check_packages(words):
    """Where the system has no index of packages, those in packages.txt still count."""
    listed = (SOURCE / "packages.txt").read_text().split()
    for name in words[2:]:
        if re.fullmatch(r"[a-z][\w.+:-]+", name) and name not in listed:
            has_index = shutil.which("apt-cache") and "Filename:" in output_of(
                "apt-cache", "show", "bash"
            )
            require(
                not has_index or "Package:" in output_of("apt-cache", "show", name.split(":")[0]),
                f"there is no package {name}",
            )


def check_service(words):
    """The unit is one that the build installs, and it reads the file that is named."""
    units = {re.split("[@.]", path.name)[0]: path for path in SOURCE.glob("tools/**/*.service*")}
    for word in words[1:]:
        if word.startswith("gst-triage-"):
            require(word.split("@")[0] in units, f"there is no unit {word}")
        if word.startswith("/etc/"):
            name = re.sub(r"[^/]+(\.\w+)$", r"%i\1", word)
            texts = [unit.read_text() for unit in units.values()]
            require(any(name in text or word in text for text in texts), f"no unit reads {word}")
    if words[0] != "chmod" and shutil.which(words[0]):
        require_options(words, output_of(words[0], "--help"))


def check_exists(words):
    require(shutil.which(words[0]), f"{words[0]} is no program")


def check_container(words):
    for word in words:
        require(not word.startswith("tools/") or (SOURCE / word).exists(), f"there is no {word}")


def check_tested_elsewhere(words):
    scenarios = (SOURCE / "tests/bridge/gateway").read_text()
    require(f"start_{words[0]}" in scenarios, f"no scenario starts {words[0]}")


def check_experiment(words):
    program = BUILD / "pipelines/experiment"
    usage = output_of(program, words[1], "--help")
    require(re.search(rf"Usage:.*experiment {words[1]} ", usage), f"{words[1]} is no experiment")
    require_options(words, usage)


# The first pattern that a command starts with decides. Whatever none matches is run.
RULES = [
    (r"\./run\b", "it installs packages, builds, or starts this test", check_run),
    (r"build/tests/", "it is a suite, which runs by itself, or a long benchmark", check_built),
    (r"(tests|cross)/", "it is a suite, a long benchmark or a build of its own", check_script),
    (r"meson ", "it makes a whole build, installs it, or starts a suite", check_meson),
    (r"apt(-get)? ", "it installs packages", check_packages),
    (r"systemctl|journalctl|(chmod|install) .*/etc/", "it needs systemd", check_service),
    (r"docker ", "it needs a container engine", check_container),
    (r"mediamtx\b", "Debian lacks it, and the suite bridge runs it", check_tested_elsewhere),
    (r"(ldconfig|dpkg|groupadd|sysctl (?!net\.ipv[46]\.))", "it changes the machine", check_exists),
]
SLOW_RULES = [
    (r"build/pipelines/experiment (?!estimates)", "it is slow, and needs --full", check_experiment),
]


def check_instead(command, is_full):
    """Returns why the command is not run, once it has passed its check, or None to run it."""
    reasons = []
    for part in command.split(" && "):
        bare = re.sub(r"^(sudo +|\w+=\S* +)*", "", part)
        for pattern, reason, check in RULES + ([] if is_full else SLOW_RULES):
            if re.match(pattern, bare):
                check(shlex.split(bare))
                reasons.append(reason)
                break
        else:
            require(not part.startswith("sudo"), "it needs root, so give it a rule in checks.py")
            reasons.append(None)
    require(all(reasons) or not any(reasons), "only a part of it can be run, so split the line")
    return reasons[0]


def check_mention(span):
    """Checks a command in a sentence, which often lacks its files or its other end."""
    if re.match(r"(\./run|build/tests/[\w-]+)( |$)|tests/\S+ ", span):
        check_instead(span, is_full=False)
    elif re.match(r"(build/pipelines/)?experiment \w", span):
        check_experiment(span.split())
    elif verb := re.match(r"(build/tools/)?gst-triage ([a-z-]+)( |$)", span):
        usage = output_of(BUILD / "tools/gst-triage", verb[2], "--help")
        require(re.search(rf"Usage:.*gst-triage {verb[2]} ", usage), f"{verb[2]} is no command")
        require_options(span.split(), usage)
    elif path := re.match(r"(core|gst|tools|tests|pipelines)/[\w./-]+(?= |$)", span):
        # A module may be named without its ending, and a placeholder is in capitals.
        exists = any((top / path[0]).exists() for top in (SOURCE, BUILD))
        exists = exists or list(SOURCE.glob(path[0] + ".*"))
        require(exists or is_placeholder(path[0].split("/")[-1]), f"there is no {path[0]}")
