"""A slow, late and lossy link between the TAP devices `near` and `far`; not all kernels have netem.

Its arguments are kbit/s, seconds of delay and the share of packets lost, each way. Like many a
radio, it queues seconds of traffic. It answers each line on stdin with its counts.
"""

import fcntl
import heapq
import json
import os
import random
import select
import struct
import sys
import time
from collections import Counter

TUNSETIFF, PLAIN_TAP = 0x400454CA, 0x1002
QUEUE_SECONDS = 5.0
ETHERNET_BYTES, MORE_FRAGMENTS = 14, 0x20


def tap(name):
    device = os.open("/dev/net/tun", os.O_RDWR)
    fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name, PLAIN_TAP))
    return device


def relay(kbits, delay, loss):
    near, far = tap(b"near"), tap(b"far")
    free_at, due, counts, rng = {near: 0.0, far: 0.0}, [], Counter(), random.Random(0)
    while True:
        wait = max(0.0, due[0][0] - time.monotonic()) if due else None
        for source in select.select([0, near, far], [], [], wait)[0]:
            if not (packet := os.read(source, 65536)):
                return
            if source == 0:
                print(json.dumps(counts), flush=True)
                continue
            now, is_lost = time.monotonic(), rng.random() < loss
            counts["bytes from far" if source == far else "bytes from near"] += len(packet)
            if b"\6\0\0\0piece\0" in packet:
                counts["pieces"] += 1
                counts["pieces lost"] += is_lost
                counts["pieces split"] += bool(packet[ETHERNET_BYTES + 6] & MORE_FRAGMENTS)
                counts["largest piece"] = max(counts["largest piece"], len(packet) - ETHERNET_BYTES)
            if free_at[source] < now + QUEUE_SECONDS:
                free_at[source] = max(now, free_at[source]) + len(packet) * 8 / (1000 * kbits)
                if not is_lost:
                    heapq.heappush(due, (free_at[source] + delay, near + far - source, packet))
        while due and due[0][0] <= time.monotonic():
            _, target, packet = heapq.heappop(due)
            try:
                os.write(target, packet)
            except OSError:  # the device is not up yet
                continue


if __name__ == "__main__":
    relay(*map(float, sys.argv[1:]))
