"""Small peers for the bridge's scenarios. Usage: peers.py NAME ARGUMENT..."""

import select
import socket
import struct
import sys
import time

HOST = "127.0.0.1"


def mavlink(sequence, system, message, payload, extra):
    """A frame of MAVLink 2."""
    body = struct.pack("<BBBBBBHB", len(payload), 0, 0, sequence % 256, system, 1, message, 0) + payload
    crc = 0xFFFF
    for byte in body + bytes([extra]):
        byte ^= crc & 0xFF
        byte = (byte ^ byte << 4) & 0xFF
        crc = crc >> 8 ^ byte << 8 ^ byte << 3 ^ byte >> 4
    return b"\xfd" + body + struct.pack("<H", crc)


def flight(vehicle_port, ground_port, count):
    """As an autopilot and QGroundControl do it: the first sends heartbeats to a port, and the second
    listens and answers whoever it hears. Each command must come once, whole and in order."""
    vehicle, ground = (socket.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(2))
    ground.bind((HOST, int(ground_port)))
    commands = [mavlink(n, 255, 76, struct.pack("<7fH3B", n, *[0] * 6, 400, 1, 1, 1), 152) for n in range(int(count))]
    unsent, came, beats, heard = list(commands), [], [], []
    patience = time.monotonic() + 20
    while len(came) < len(commands) and time.monotonic() < patience:
        beats.append(mavlink(len(beats), 1, 0, struct.pack("<I5B", len(beats), 2, 3, 0, 4, 3), 50))
        vehicle.sendto(beats[-1], (HOST, int(vehicle_port)))
        time.sleep(0.02)
        while ready := select.select([vehicle, ground], [], [], 0)[0]:
            datagram, sender = ready[0].recvfrom(2000)
            (came if ready[0] is vehicle else heard).append(datagram)
            if ready[0] is ground and unsent:
                ground.sendto(unsent.pop(0), sender)
    assert came == commands, f"{len(came)} of {len(commands)} commands came"
    first = beats.index(heard[0])
    assert heard == beats[first : first + len(heard)], "heartbeats are missing"
    print(f"{len(came)} commands and {len(heard)} heartbeats came whole")


def tap(port, server_port):
    """Passes one TCP connection on, and prints what its caller says."""
    near = socket.create_server((HOST, int(port))).accept()[0]
    far = socket.create_connection((HOST, int(server_port)))
    while True:
        ready = select.select([near, far], [], [])[0][0]
        if not (data := ready.recv(65536)):
            return
        if ready is near:
            print(data, flush=True)
        try:
            (far if ready is near else near).sendall(data)
        except OSError:
            time.sleep(0.01)


def strangers(port):
    """Sends what a scanner would to a server."""
    for words in (b"", b"GET / HTTP/1.0\r\n\r\n", b"\xff" * 5000, b"DESCRIBE * RTSP/1.0\r\nCSeq: 1\r\n\r\n"):
        with socket.create_connection((HOST, int(port))) as connection:
            connection.sendall(words)
            time.sleep(0.05)


globals()[sys.argv[1]](*sys.argv[2:])
