"""A stream's state folder, which holds one receiver's calibration and has one user at a time."""

import fcntl
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Self

from phasemend.app.calibration_file import DamagedError, NewerError, decode_calibration, encode_calibration
from phasemend.app.disk import replacing
from phasemend.app.errors import UserError
from phasemend.gnss.notice import Notice
from phasemend.repair.calibration import Calibration

FILE_NAME = "calibration.json"


def read_calibration(folder: Path) -> Calibration | None:
    """None if there is no file. Needs no lock, since writes are atomic. Raises DamagedError or UserError."""
    path = folder / FILE_NAME
    try:
        return decode_calibration(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise UserError(f"can't read {path}: {error.strerror}") from None
    except NewerError as error:
        raise UserError(
            f"{path} is from a newer phasemend: {error}. It is left as it is; upgrade, or use another state folder"
        ) from None


class StateFolder:
    """A context manager, which creates the folder and holds its lock."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored = Calibration()
        self._descriptor = -1

    def __enter__(self) -> Self:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self.path, os.O_RDONLY)
        except OSError as error:
            reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise UserError(f"can't use {self.path} as a state folder: {reason}") from None
        try:
            # The folder itself is locked: that works read-only too, and ends with the process.
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._descriptor)
            raise UserError(f"the state folder {self.path} is in use by another stream or phasemend") from None
        except OSError:
            pass  # some network file systems can't lock a folder
        return self

    def __exit__(self, *_: object) -> None:
        os.close(self._descriptor)

    def load(self, notify: Callable[[Notice], None]) -> Calibration:
        try:
            self._stored = read_calibration(self.path) or Calibration()
        except DamagedError as damage:
            try:
                fate = f"is set aside as {self.set_aside('damaged').name}"
            except UserError as error:
                fate = f"is ignored ({error})"
            message = f"{self.path / FILE_NAME} is damaged ({damage}) and {fate}; the biases will be learned again"
            notify(Notice("calibration_damaged", message))
        return self._stored

    def save(self, calibration: Calibration) -> Notice | None:
        """Blocks on the disk, unless nothing has changed. On failure the stored file is intact, and it says why."""
        if calibration != self._stored:
            try:
                with replacing(self.path / FILE_NAME, sole_writer=True) as file:
                    file.write(encode_calibration(calibration))
            except OSError as error:
                return Notice("calibration_not_saved", f"can't save {self.path / FILE_NAME}: {error.strerror}")
            self._stored = calibration
        return None

    def set_aside(self, why: str) -> Path:
        names = (self.path / f"{FILE_NAME}.{why}-{number}" for number in count(1))
        try:
            return (self.path / FILE_NAME).rename(next(name for name in names if not name.exists()))
        except OSError as error:
            raise UserError(f"can't move {self.path / FILE_NAME}: {error.strerror}") from None
