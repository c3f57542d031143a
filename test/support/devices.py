"""One round as each device prints it, and a serial port that can be unplugged."""

import json
import os
import pty
import select
import tty

from helpers import ROOM, circling, distances

IDS = ["1781", "0B35", "882E", "C0DE"]
ANCHORS = dict(zip(IDS, ROOM.values(), strict=True))
BY_NUMBER = dict(enumerate(ROOM.values()))


def les(ranges):
    cells = (f"{k}[{x:.2f},{y:.2f},0.00]={ranges[k]:.2f}" for k, (x, y) in ANCHORS.items())
    return " ".join(cells) + " le_us=2624 est[1.00,2.00,0.00,80]\r\n"


def lec(ranges):
    cells = (
        f"AN{i},{k},{x:.2f},{y:.2f},0.00,{ranges[k]:.2f}"
        for i, (k, (x, y)) in enumerate(ANCHORS.items())
    )
    return "DIST,4," + ",".join(cells) + ",POS,1.00,2.00,0.00,80\r\n"


def dwm3001(ranges):
    cells = (
        f' [mac_address=0x{k}, status="SUCCESS", distance[cm]={100 * r:.0f}]'
        for k, r in ranges.items()
    )
    return "SESSION_INFO_NTF: {session_handle=1, n_measurements=4\n" + ";\n".join(cells) + "}\n"


def arduino(ranges):
    return "".join(
        f"from: {k.lstrip('0')}\t Range: {r:.2f} m\t RX power: -70.1 dBm\n"
        for k, r in ranges.items()
    )


def esp32(ranges):
    return json.dumps({"links": [{"A": k, "R": f"{r:.2f}"} for k, r in ranges.items()]}) + "\n"


def mauwb(ranges):
    cells = ",".join(f"{100 * r:.0f}" for r in ranges.values())
    return f"AT+RANGE=tid:1,mask:0F,seq:7,range:({cells},0,0,0,0),rssi:(-70.0,0.00)\r\n"


def ryuw122(ranges):
    return "".join(f"+OK\r\n+ANCHOR_RCV={k},3,a,b,{100 * r:.0f} cm\r\n" for k, r in ranges.items())


def qorvo(ranges):
    """The last measurement has timed out."""
    results = [(k, "Ok (0x0)", 100 * r) for k, r in ranges.items()]
    results.append((IDS[0], "RangingRxTimeout (0x21)", 65535))
    blocks = (
        f"  # Measurement:\n    status:  {status}\n    mac address:  {k[:2]}:{k[2:]} hex\n"
        f"    distance:  {centimetres:.1f} cm\n    rssi:  -70.0 dBm\n"
        for k, status, centimetres in results
    )
    return "# Ranging Data:\n  measurement type:  Twr\n" + "".join(blocks)


DEVICES = {
    printer.__name__: printer
    for printer in (les, lec, dwm3001, arduino, esp32, mauwb, ryuw122, qorvo)
}


def printed(printer, time):
    return printer(dict(zip(IDS, distances(ROOM, circling(time)), strict=True)))


class Cable:
    """A pseudo-terminal behind a name that stays, as in /dev/serial/by-id."""

    def __init__(self, link):
        self.link, self._ends = link, ()

    def plug(self):
        self._ends = pty.openpty()
        tty.setraw(self._ends[1])
        self.link.symlink_to(os.ttyname(self._ends[1]))

    def pull(self):
        self.link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def read(self):
        ready = select.select([self._ends[0]], [], [], 0)[0]
        return os.read(self._ends[0], 1000).decode() if ready else ""

    def write(self, data):
        os.write(self._ends[0], data.encode() if isinstance(data, str) else data)
