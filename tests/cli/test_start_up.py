import numpy as np
import pytest
from PIL import Image

# Python runs this before the command. It sends the signal just as a given module is imported.
SITE = """
import signal, sys

signal.signal(signal.SIGINT, signal.default_int_handler)  # even if the tests run in the background

class Interrupter:
    def find_spec(self, name, path=None, target=None):
        if name == {module!r}:
            sys.meta_path.remove(self)
            try:
                signal.raise_signal(signal.{signal})
            except KeyboardInterrupt as error:
                if {disguised}:  # as compiled modules do
                    raise ImportError("initialization failed") from error
                raise

sys.meta_path.insert(0, Interrupter())
"""


@pytest.mark.parametrize(
    ("module", "signal", "disguised"),
    [
        ("click", "SIGINT", False),
        ("numpy", "SIGINT", True),
        ("pluggy", "SIGTERM", False),
        ("nclearn_cli._hooks", "SIGINT", False),
        ("nclearn_cli._pictures.denoise", "SIGINT", False),
        ("PIL", "SIGINT", True),
    ],
)
def test_an_interrupt_during_an_import(process, tmp_path, module, signal, disguised):
    site = SITE.format(module=module, signal=signal, disguised=disguised)
    (tmp_path / "sitecustomize.py").write_text(site, "utf-8")
    Image.fromarray(np.zeros((8, 8), np.uint8)).save(tmp_path / "a.png")
    done = process("denoise", "a.png", PYTHONPATH=tmp_path)
    assert (done.status, done.err.strip()) == (130, "Interrupted.")
    assert not (tmp_path / "a.denoised.png").exists()
