"""Finds where a command sends and receives, and supplies the far ends that its block lacks."""

import re
import shlex
from dataclasses import dataclass, field, replace
from itertools import takewhile
from urllib.parse import parse_qsl, urlencode, urlsplit

from pages import BUILD, Failure

CAMERA = "v4l2src ! videoconvert ! x264enc tune=zerolatency speed-preset=ultrafast key-int-max=15"
SCREEN = "avdec_h264 ! videoconvert ! autovideosink"
SHARED_SETTINGS = ("latency", "passphrase", "stream-id")


@dataclass
class End:
    scheme: str
    host: str
    port: int
    sends: bool
    settings: dict[str, str] = field(default_factory=dict)
    path: str = ""
    takes_any_stream: bool = False
    is_of_bridge: bool = False  # whose RTP is other programs' plain kind

    def listens(self):
        if "mode" in self.settings:
            return self.settings["mode"] == "listener"
        if self.scheme in ("rtsp", "rtmp"):
            return not self.host
        return not self.host or (not self.sends and self.scheme != "srt")

    def meets(self, other):
        if self.takes_any_stream or other.takes_any_stream:
            return (self.scheme, self.port) == (other.scheme, other.port)
        return self.sends != other.sends and self.stream() == other.stream()

    def stream(self):
        return self.scheme, self.port, self.settings.get("stream-id")

    def far_command(self):
        host = self.host or "127.0.0.1"
        place = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        settings = {name: self.settings[name] for name in SHARED_SETTINGS if name in self.settings}
        settings["mode"] = "caller" if self.listens() else "listener"
        if self.scheme == "triage":
            uri = f"uri='triage://{place}?{urlencode(settings).replace('+', '%20')}'"
            line = f"triagesrc {uri} ! {SCREEN}" if self.sends else f"{CAMERA} ! triagesink {uri}"
        elif self.scheme == "rtp" and self.sends:
            line = f"udpsrc port={self.port} caps=application/x-rtp ! rtptriagedepay ! {SCREEN}"
        elif self.scheme == "rtp":
            payloader = "rtph264pay config-interval=-1" if self.is_of_bridge else "rtptriagepay"
            line = f"{CAMERA} ! {payloader} ! udpsink host={host} port={self.port}"
        elif self.scheme == "rtmp" and self.sends:
            return f"ffmpeg -listen 1 -i rtmp://{place}{self.path} -c copy service.mkv"
        elif self.scheme == "rtmp":
            return f"ffmpeg -re -stream_loop -1 -i clip.mp4 -c copy -f flv rtmp://{place}/live/key"
        elif self.scheme == "rtsp" and self.sends:
            line = f"rtspsrc location=rtsp://{place}{self.path} ! rtph264depay ! {SCREEN}"
        elif self.scheme == "rtsp":
            return f"{BUILD}/tests/manual/rtsp-camera {self.port}"
        else:
            element = self.scheme + ("src" if self.sends else "sink")
            if self.scheme == "srt":
                element += f" uri='srt://{place}?{urlencode(settings)}'"
            else:
                element += f" {'address' if self.sends else 'host'}={host} port={self.port}"
            line = (
                f"{element} ! tsdemux ! h264parse ! {SCREEN}"
                if self.sends
                else f"{CAMERA} ! mpegtsmux alignment=7 ! {element}"
            )
        return f"gst-launch-1.0 {line}"


def end_at(uri, sends, properties=()):
    parts = urlsplit(uri)
    settings = dict(parse_qsl(parts.query)) | dict(properties)
    port = parts.port or {"rtmp": 1935}.get(parts.scheme)
    return End(parts.scheme, parts.hostname or "", port, sends, settings, parts.path)


def is_uri(word):
    return bool(re.match(r"(triage|udp|srt|rtp|rtsp|rtmp)://", word))


def ends_of_pipeline(words):
    ends = []
    for index, word in enumerate(words):
        element = re.fullmatch(r"(triage|udp|srt|rtsp)(src|sink)", word)
        if not element:
            continue
        properties = {}
        for later in words[index + 1 :]:
            if "=" not in later:
                break
            properties.update([later.split("=", 1)])
        sends = element[2] == "sink"
        default = f"{element[1]}://127.0.0.1:{properties.get('port', 5004)}"
        if element[1] != "udp" or "tsdemux" in words or "mpegtsmux" in words:
            uri = properties.get("uri") or properties.get("location", default)
            ends.append(end_at(uri, sends, properties))
        # Any later socket of a pipeline is for its RTCP or its repair.
        elif not any(end.scheme == "rtp" for end in ends):
            ends.append(End("rtp", "127.0.0.1", int(properties.get("port", 5004)), sends))
    return ends


def ends_of(command):
    words = shlex.split(command)
    if "gst-launch-1.0" in words:
        return ends_of_pipeline(words)
    if "bridge" in words:
        sides = takewhile(lambda word: word[:2] != "--", words[words.index("bridge") + 1 :])
        ends = [end_at(side, index > 0) for index, side in enumerate(sides) if is_uri(side)]
        return [replace(end, is_of_bridge=True) for end in ends]
    if "serve" in words:
        return [End("triage", "", 5004, False, takes_any_stream=True)]
    if "ffmpeg" in words:
        ends = []
        for before, word in zip(words, words[1:]):
            if word.endswith(".sdp"):
                with open(word) as description:
                    port = re.search(r"m=video (\d+)", description.read())[1]
                word = f"rtp://127.0.0.1:{port}"
            if is_uri(word):
                mode = {"mode": "listener"} if "-listen" in words else {}
                ends.append(end_at(word, before != "-i", mode))
        return ends
    return [end_at(word, False) for word in words if is_uri(word)]


def far_commands(commands):
    ends = [(index, end) for index, command in enumerate(commands) for end in ends_of(command)]
    lone = [
        (index, end)
        for index, end in ends
        if not any(index != other_index and end.meets(other) for other_index, other in ends)
    ]
    for index, end in lone:
        for other_index, other in lone:
            is_pair = end.scheme == other.scheme and end.sends and not other.sends
            # Two bridges have other programs at their outer sides.
            is_pair &= end.scheme == "triage" or not end.is_of_bridge
            if is_pair and index != other_index and end.scheme in ("triage", "rtp"):
                raise Failure("its sender and its receiver differ in their port or stream-id")
    return [end.far_command() for _, end in lone]
