"""`csimage lab`."""

from __future__ import annotations

import contextlib
import importlib.util
import socket
import sys
import threading
import webbrowser
from argparse import Namespace
from pathlib import Path

from csimage.cli.console import say
from csimage.cli.settings import picture_from
from csimage.errors import InputError

LIBRARIES = ("flask", "waitress", "cachetools", "segno", "latex2mathml")
PORT = 8432
EVERY_ADDRESS = "0.0.0.0"
NOWHERE = ("192.0.2.1", 9)  # reserved for documentation
OPEN_FILES = 4096


def _listen(host: str, port: int | None) -> socket.socket:
    if port is not None and not 0 <= port < 2**16:
        raise InputError(f"--port must lie between 0 and 65535, not {port}.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        socket.create_server((host, 0), family=family).close()
    except (OSError, TypeError):  # the second for a name that cannot be encoded
        raise InputError(
            f"--share {host}: that is no address of this machine. Leave it out to serve on all of them. A picture "
            "goes before --share."
        ) from None
    try:
        return socket.create_server((host, PORT if port is None else port), family=family)
    except OSError as error:
        if port is None:
            return _listen(host, 0)
        raise InputError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or leave out --port."
        ) from None


def _own_address() -> str:
    """The one from which this machine would reach others. Connecting a datagram socket sends nothing."""
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect(NOWHERE)
        return probe.getsockname()[0]
    return socket.gethostname()


def _page_address(host: str, port: int) -> str:
    name = _own_address() if host in (EVERY_ADDRESS, "::") else host
    return f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"


def _allow_many_connections() -> None:
    """macOS lets a process open 256 files unless it asks for more, and a class's connections need those."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = OPEN_FILES if hard < 0 else min(OPEN_FILES, hard)  # A negative limit is none.
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def _invite(link: str, *, on_every_address: bool) -> None:
    import segno

    say(f"The class joins at {link}")
    if sys.stdout.isatty():
        with contextlib.suppress(UnicodeError):
            segno.make_qr(link).terminal(compact=True)
    say("Whoever has this link can use the lab. The page's Invite button shows it as a QR code.")
    if on_every_address:
        say("If the class cannot reach it, give this machine's address on their network: --share ADDRESS.")
    say("Plain HTTP is for a network that you trust. Ctrl-C stops the lab.")


def run(args: Namespace) -> int:
    if not all(map(importlib.util.find_spec, LIBRARIES)):
        raise InputError('The lab needs Flask and a few more libraries. In the csimage folder: pip install ".[lab]"')
    from csimage.lab.access import Classroom
    from csimage.lab.exercises import Course, lesson_exercises, read_exercises
    from csimage.lab.picture_store import PictureStore
    from csimage.lab.server import serve

    store = PictureStore()
    is_shared = args.share is not None
    if args.image is not None:
        picture = picture_from(args.image, args)
        name = Path(args.image).name if is_shared else args.image
        store.start_with(name, picture.pixels, args.page, picture.peak, is_reduced=bool(args.done_to_picture["resize"]))
    exercises = lesson_exercises() if args.exercises is None else read_exercises(args.exercises, store)
    host = (args.share or EVERY_ADDRESS) if is_shared else "127.0.0.1"
    with _listen(host, args.port) as listener:
        address = _page_address(host, listener.getsockname()[1])
        classroom = Classroom(address) if is_shared else None
        if classroom:
            _allow_many_connections()
            _invite(classroom.link(), on_every_address=host == EVERY_ADDRESS)
        else:
            say(f"The lab is at {address}\nCtrl-C stops it.")
        if not args.no_browser:
            page = f"{classroom.link()}#invite" if classroom else address
            threading.Thread(target=webbrowser.open, args=(page,), daemon=True).start()
        serve(listener, store, classroom, Course(exercises, args.hide_answers))
    return 0
