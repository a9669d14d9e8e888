"""What our patch changes in User-Mode Linux must not show to programs."""

import pytest

from tests.machines.guests import x86_only
from tests.machines.test_guests import python_says

pytestmark = x86_only


@pytest.mark.lab
def test_a_fork_inherits_a_packet_ring_page_for_page(tmp_path):
    code = """
import mmap, os, socket, struct
handle = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
handle.setsockopt(263, 5, struct.pack("4I", 1 << 17, 2, 1 << 17, 2))
ring = mmap.mmap(handle.fileno(), 1 << 18)
ring[::4096] = bytes(range(64))
if not os.fork():
    print(list(ring[::4096]), flush=True)
    os._exit(0)
os.wait()
"""
    assert python_says(tmp_path, code) == list(range(64))
    assert "BUG" not in (tmp_path / "console.log").read_text()


@pytest.mark.lab
def test_each_thread_keeps_its_own_fpu_state(tmp_path):
    code = """
import ctypes, signal, threading, time
libm, seen, one = ctypes.CDLL("libm.so.6"), {}, float(1)
signal.signal(signal.SIGALRM, lambda *_: None)
signal.setitimer(signal.ITIMER_REAL, 0.0007, 0.0007)

def work(rounding):
    libm.fesetround(rounding)
    for _ in range(200):
        time.sleep(0.001)
        bytearray(1 << 18)
        seen.setdefault(rounding, set()).add((libm.fegetround(), one / 3))

threads = [threading.Thread(target=work, args=[mode]) for mode in (0x400, 0x800)]
[thread.start() for thread in threads]
[thread.join() for thread in threads]
signal.setitimer(signal.ITIMER_REAL, 0)
print([[list(state) for state in seen[mode]] for mode in (0x400, 0x800)])
"""
    below, above = 1 / 3, 1 / 3 + 2**-54
    assert python_says(tmp_path, code) == [[[0x400, below]], [[0x800, above]]]


@pytest.mark.lab
def test_a_threads_cpu_time_leaves_out_its_sleep_and_never_runs_back(tmp_path):
    code = """
import time
readings = []
for _ in range(5):
    readings += [time.thread_time() for _ in range(5000)]
    time.sleep(100)
print([int(readings == sorted(readings)), readings[-1]])
"""
    ordered, last = python_says(tmp_path, code)
    assert ordered
    assert last < 1
