"""What compiled code prints is dropped, and standard output comes back."""

import os
import threading

from evacflow.progress import muted


def test_output_comes_back_after_threads_that_overlap(capfd):
    entered, released = threading.Event(), threading.Event()

    def second():
        with muted():
            entered.set()
            released.wait(5)
            os.write(1, b"noise")

    thread = threading.Thread(target=second)
    with muted():
        thread.start()
        entered.wait(0.2)
        os.write(1, b"noise")
    released.set()
    thread.join()
    os.write(1, b"result")
    assert capfd.readouterr().out == "result"
