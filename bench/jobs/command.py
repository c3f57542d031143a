"""Runs `srcloc`, and prints the processor's seconds and the peak megabytes that it took."""

import re
import sys
import time
from pathlib import Path

from srcloc_ros.cli.main import main

if main(sys.argv[1:]):
    sys.exit(1)
# Unlike getrusage's, this peak leaves out the process that started this one.
peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
print(time.process_time(), int(peak) * 1024e-6)
