"""What `--cluster local` exposes."""

import psutil

from support.parallel import flat, start


def test_everything_listens_on_loopback_alone(tmp_path):
    with start(flat(tmp_path, "golomb", "marks=14"), "-v", "-p", 2, "--cluster", "local") as solver:
        try:
            next(line for line in solver.stderr if "objective" in line)
            listening = [
                (process.pid, socket.laddr.ip)
                for process in [solver, *solver.children(recursive=True)]
                for socket in process.net_connections("inet")
                if socket.status in (psutil.CONN_LISTEN, psutil.CONN_NONE)  # TCP, or UDP
            ]
        finally:
            solver.terminate()
            solver.communicate()
    assert len({pid for pid, _ in listening}) == 3  # the scheduler and two workers
    assert {address for _, address in listening} == {"127.0.0.1"}
