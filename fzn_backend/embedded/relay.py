"""The solver that `minizinc` starts for `metas.solve`: `python relay.py PIPE [flags] FILE`.

It says where the FlatZinc is, and then prints the solutions that the Python program, which does the
search, sends down the pipe. It is run as a script and imports nothing of metas, to start quickly.
"""

import os
import sys

ANNOUNCEMENT = "% metas relays the solutions of "
END = b"\0"  # closing the pipe is not enough, if a fork of the program holds it open


def relay(pipe: int, flatzinc: str) -> None:
    if sys.platform == "win32":  # where a process inherits handles, and not descriptors
        import msvcrt

        pipe = msvcrt.open_osfhandle(pipe, os.O_RDONLY)
    # In hexadecimal, the path passes through MiniZinc whatever its encoding.
    text = ANNOUNCEMENT.encode() + os.fsencode(flatzinc).hex().encode() + b"\n"
    while text and not text.endswith(END):
        sys.stdout.buffer.write(text)
        sys.stdout.buffer.flush()
        text = os.read(pipe, 1 << 16)


if __name__ == "__main__":
    relay(int(sys.argv[1]), sys.argv[-1])
