"""`csimage lab`."""

from __future__ import annotations

import importlib.util
import socket
import threading
import webbrowser
from argparse import Namespace

from csimage.cli.console import say
from csimage.cli.settings import picture_from
from csimage.errors import InputError

PORT = 8432


def _listen(port: int | None) -> socket.socket:
    if port is not None and not 0 <= port < 2**16:
        raise InputError(f"--port must lie between 0 and 65535, not {port}.")
    try:
        return socket.create_server(("127.0.0.1", PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listen(0)
        raise InputError(
            f"Port {port} cannot be used: {error.strerror}. Choose another, or leave out --port."
        ) from None


def run(args: Namespace) -> int:
    if not all(map(importlib.util.find_spec, ("flask", "waitress"))):
        raise InputError('The lab needs Flask and Waitress. In the csimage folder, run: pip install ".[lab]"')
    from csimage.lab.picture_store import PictureStore
    from csimage.lab.server import serve

    store = PictureStore()
    if args.image is not None:
        picture = picture_from(args.image, args)
        store.start_with(args.image, picture.pixels, args.page, picture.peak)
    with _listen(args.port) as listener:
        address = f"http://127.0.0.1:{listener.getsockname()[1]}/"
        say(f"The lab is at {address}\nCtrl-C stops it.")
        if not args.no_browser:
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
        serve(listener, store)
    return 0
