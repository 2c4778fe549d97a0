"""The script that the bridge starts. It needs only the standard library, so it can report what is missing."""

import gc
import json
import os
import struct
import sys


def prepare_ordinary(resources: str) -> None:
    """A standalone FMU needs none of this: it carries its bytecode, and there is no interpreter to choose."""
    import numpy  # noqa: F401  (first, so that a Python with no packages is told of one that its owner knows)

    from windfmu.fmi.bytecode import cache_bytecode_of

    cache_bytecode_of(resources + os.sep + "code")
    with open(resources + os.sep + "model.json", "rb") as file:  # noqa: PTH123
        if json.load(file)["role"] != "reference":
            import windfmu.control  # noqa: F401  (now, so that the bridge passes over a Python without numba)


def main() -> None:
    os.closerange(3, 1024)  # files and pipes of the host that would otherwise stay open as long as this process
    # The bridge's channel arrives as standard input and output. Move it, so that nothing printed can enter it.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    try:
        os.dup2(2, 1)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    # The problems are small, and a host may run many instances.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    resources = os.path.dirname(os.path.abspath(__file__))  # noqa: PTH100, PTH120
    # Python puts this script's folder first, but not every Python: in an embeddable one the standard library is there.
    others = [entry for entry in sys.path if os.path.realpath(entry) != os.path.realpath(resources)]
    sys.path[:] = [resources + os.sep + "code", *others]
    gc.disable()  # imports make no garbage worth the search; the worker turns it on again
    try:
        if sys.version_info < (3, 11):  # noqa: UP036
            raise ImportError("it is older than Python 3.11")
        if not os.path.exists(resources + os.sep + "standalone.json"):  # noqa: PTH110
            prepare_ordinary(resources)
        from windfmu.fmi.worker import serve
    except BaseException as error:  # a standalone FMU's NotCarried too
        text = "cannot run this FMU: " + str(error) + ". `windfmu doctor FILE.fmu` lists what it needs"
        cause = text.encode("utf-8", "replace")
        requests.read(struct.unpack("<II", requests.read(8))[1])
        replies.write(struct.pack("<4siII", b"wfmu", -2, 0, len(cause)) + cause)  # STATUS_UNFIT in bridge/channel.h
        replies.flush()
    else:
        serve(resources, requests, replies)


if __name__ == "__main__":
    main()
