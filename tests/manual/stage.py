"""Runs one block in the current folder. The process must have a network namespace of its own."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

from ends import ends_of, far_commands
from pages import BUILD, SOURCE, Failure, settings_files

CLIP_PICTURES = 60
# A decoder holds the last pictures until it is told the end, and a viewer may join late.
ENOUGH_PICTURES = 40
ENOUGH_RECORDED_BYTES = 40_000  # over a second of the clip or the camera
# Signs that a command runs, but not as its page means it to.
COMPLAINTS = r"^ERROR|CRITICAL|WARNING \*\*|is not up|the same latency"

NETWORK = """
ip link set lo up multicast on
ip route add 224.0.0.0/4 dev lo src 127.0.0.1
number=0
for name in wwan0 wwan1 eth0; do
  ip link add $name type veth peer name far$number
  ip address add 10.$number.0.2/24 dev $name
  ip link set $name up
  ip link set far$number up
  number=$((number + 1))
done
"""
# An address that the modems reach.
FAR_NETWORK = """
mount -t tmpfs none /run
ip netns add far
ip -n far link set lo up
ip -n far address add 198.51.100.1/32 dev lo
for number in 0 1 2; do
  ip link set far$number netns far
  ip -n far address add 10.$number.0.1/24 dev far$number
  ip -n far link set far$number up
  ip route add default via 10.$number.0.1 metric $((100 + number))
done
"""

SOFTEN = (
    "import sys; sys.stdout.buffer.write(bytes(224 if byte >> bit & 1 else 32 "
    'for byte in open("air", "rb").read() for bit in range(7, -1, -1)))'
)
CLIP = r"(?<![\w/=.-])(CLIP\.\.\.|CLIP|FILE|(foreman|carphone|ice)\w*\.(264|mp4))(?![\w/.])"

# Each is a pattern and what takes its place. {screen} and {speaker} are files, one for each buffer.
STAND_INS = [
    # A camera and a screen have formats that no encoder or decoder shares.
    (
        r"\bv4l2src( device=\S+)?",
        "videotestsrc is-live=true horizontal-speed=2 "
        "! video/x-raw,format=YUY2,width=160,height=120 ! identity",
    ),
    (r"\bautovideosink\b", "video/x-raw,format=BGRx ! multifilesink sync=true location={screen}"),
    (r"\bautoaudiosink\b", "audio/x-raw ! multifilesink sync=true location={speaker}"),
    (
        r"\bgst-play-1.0",
        "gst-play-1.0 --no-interactive --audiosink=fakesink "
        "--videosink='multifilesink sync=true location={screen}'",
    ),
    # VLC is too large to install for one line, so FFmpeg opens its address.
    (r"^vlc --network-caching=\d+ (\S+)", r"ffmpeg -i \1 -c copy vlc.mkv"),
    (r"\bMODULATOR\b", "cat >air"),
    (r"\bDEMODULATOR\b", f"python3 -c '{SOFTEN}'"),
    (r"\b(HOST|RELAY|SENDER|SERVER|RECEIVER|\w+\.example)\b", "127.0.0.1"),
    (r"\bGATEWAY(\d)", r"10.\1.0.1"),
    (r"\b(FIRST|SECOND|4g\.gz)\b", "trace.gz"),
    (r"\bSEED\b", "1"),
    (CLIP, "clip.mp4"),
]
# These make long runs short.
SHORTENINGS = [
    (r"^ping -c \d+ -i [\d.]+", "ping -c 20 -i 0.01"),
    (r" --seeds \d+", ""),
    (r" --seconds [\d.]+", ""),
    (r"gst-triage simulate\b", r"\g<0> --seeds 1 --seconds 1"),
    (r"(experiment (?!estimates)\w+) clip\.mp4", r"\1 short.mp4 --seeds 1"),
    (r"(experiment estimates.* --frames) \d+", r"\1 10"),
    (
        r"^ffmpeg (.*-i (udp:\S+|rtmp:\S+|\S+\.sdp)) ",
        rf"ffmpeg -analyzeduration 500000 \1 -frames:v {ENOUGH_PICTURES} ",
    ),
]


def make_media(folder):
    """Returns once the folder has the files that commands may name."""
    subprocess.run(
        "ffmpeg -nostdin -v error -f lavfi -i testsrc2=size=176x144:rate=30 -f lavfi -i sine "
        f"-t {CLIP_PICTURES / 30} -c:v libx264 -preset veryfast -g 15 -b:v 300k -c:a aac "
        "-movflags faststart clip.mp4 -t 1 -s 96x64 short.mp4 && seq 4 4 1000 | gzip >trace.gz",
        shell=True,
        check=True,
        cwd=folder,
    )
    for name in ("pipelines", "tests", "docs"):
        (folder / name).symlink_to(SOURCE / name)
    (folder / "build").symlink_to(BUILD)
    for name, text in settings_files().items():
        (folder / name).write_text(text)


def adapt(command, number):
    for pattern, replacement in STAND_INS + SHORTENINGS:
        command = re.sub(pattern, replacement, command)
    for device in ("screen", "speaker"):
        command = command.replace(f"{{{device}}}", f"{device}{number}-%d")
    return command


def count_pictures(name):
    form = ["-f", "rawvideo", "-video_size", "176x144"] if name.endswith(".yuv") else []
    counted = subprocess.run(
        ["ffprobe", "-v", "quiet", *form, "-count_frames", "-select_streams", "v"]
        + ["-show_entries", "stream=nb_read_frames", "-of", "csv=p=0", name],
        capture_output=True,
        text=True,
    )
    return int(re.match(r"\d*", counted.stdout)[0] or 0)


class Player:
    """One command, with the signs that pictures have reached it."""

    def __init__(self, text, number, prelude, wrapper=()):
        self.text = text
        self.command = adapt(text, number)
        self.prelude, self.wrapper = prelude, list(wrapper)
        self.ends = ends_of(self.command)
        self.receives = any(not end.sends for end in self.ends)
        self.log = Path(f"{number}.log")
        self.devices = re.findall(r"(?:screen|speaker)\d+-%d", self.command)
        last = self.command.split()[-1].removeprefix("location=")
        is_recorded = self.receives and re.fullmatch(r"\w+\.(mkv|mp4|ts|yuv)", last)
        self.recording = last if is_recorded else None
        self.process = None

    def is_stream(self):
        return bool(self.ends) or "is-live=true" in self.command

    def turn(self):
        """Servers start first, and senders of a clip last."""
        is_server = "rtsp-camera" in self.command or any(end.listens() for end in self.ends)
        return not is_server, not self.receives

    def start(self):
        script = self.prelude + self.command
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                self.wrapper + ["bash", "-e", "-o", "pipefail", "-c", script],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def fail(self, complaint):
        tail = "".join(self.log.read_text(errors="replace").splitlines(True)[-12:])
        raise Failure(f"{complaint}\n$ {self.text}\nwhich ran as\n$ {self.command}\n{tail}")

    def has_ended(self):
        if self.process.poll() not in (None, 0):
            self.fail(f"it ended with {self.process.returncode}")
        if re.search(COMPLAINTS, self.log.read_text(errors="replace"), re.M):
            self.fail("it complained")
        return self.process.returncode is not None

    def is_ready(self):
        if self.has_ended():
            return True
        net = Path(f"/proc/{self.process.pid}/net")
        try:
            sockets = "".join(path.read_text() for path in net.glob("[ut][dc]p*") if path.is_file())
        except OSError:
            return False
        ports = [end.port for end in self.ends if end.listens()]
        ports += map(int, re.findall(r"rtsp-camera (\d+)", self.command))
        return all(re.search(rf"^ *\d+: \w+:{port:04X} ", sockets, re.M) for port in ports)

    def has_pictures(self):
        if self.recording and self.command.startswith("ffmpeg"):
            return self.has_ended()
        if self.recording:
            path = Path(self.recording)
            return path.exists() and path.stat().st_size >= ENOUGH_RECORDED_BYTES
        return all(Path(device % ENOUGH_PICTURES).exists() for device in self.devices)

    def interrupt(self):
        if self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGINT)


class Stage:
    def __init__(self, patience):
        self.patience = patience
        self.playing = []

    def wait(self, player, condition, complaint, replays=False):
        deadline = time.monotonic() + self.patience
        while True:
            for other in self.playing:
                # On a busy machine, a short clip can be over before its receiver has seen enough.
                if other.has_ended() and replays and other.ends and not other.receives:
                    other.start()
            if condition():
                return
            if time.monotonic() > deadline:
                player.fail(complaint)
            time.sleep(0.05)

    def run_to_end(self, player):
        player.start()
        self.wait(player, player.has_ended, "it does not end")
        if not player.has_pictures():
            player.fail("it showed too few pictures")

    def stream(self, players):
        for player in sorted(players, key=lambda one: one.turn()):
            player.start()
            self.playing.append(player)
            self.wait(player, player.is_ready, "it does not listen")
        for player in players:
            self.wait(player, player.has_pictures, "too few pictures reach it", replays=True)
        # What goes wrong while a link is taken apart is no fault of its commands.
        self.playing = []
        for player in filter(lambda one: one.recording, players):
            player.interrupt()
            self.wait(player, player.has_ended, "Ctrl-C does not end it")
            if count_pictures(player.recording) < ENOUGH_PICTURES // 2:
                player.fail(f"{player.recording} has too few pictures")


def play(commands, patience):
    """Runs the commands that come to an end in their order, and then all streams together."""
    subprocess.run(["bash", "-ec", NETWORK], check=True)
    wrapper = []
    if any(re.search(r"paths=(wwan|eth)", command) for command in commands):
        subprocess.run(["bash", "-ec", FAR_NETWORK], check=True)
        commands = [re.sub(r"\bHOST\b", "198.51.100.1", command) for command in commands]
        wrapper = ["ip", "netns", "exec", "far"]

    def side_of(command):
        ends = ends_of(command)
        is_service = command.startswith("ffmpeg") and any(end.listens() for end in ends)
        is_far = is_service or any(end.scheme == "triage" and end.listens() for end in ends)
        return wrapper if is_far else []

    stage, prelude, streams = Stage(patience), "", []
    for number, command in enumerate(commands):
        player = Player(command, number, prelude, side_of(adapt(command, number)))
        if player.is_stream():
            streams.append(player)
            continue
        stage.run_to_end(player)
        if re.match(r"export |cd |\w+=\S*$", command):
            prelude += player.command + "\n"
    lacking = far_commands([player.command for player in streams])
    for number, command in enumerate(lacking, len(commands)):
        streams.append(Player(command, number, "", side_of(command)))
    stage.stream(streams)
