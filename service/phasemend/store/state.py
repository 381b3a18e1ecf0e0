"""A stream's state folder, which holds one receiver's calibration and has one user at a time."""

import errno
import fcntl
import os
from collections.abc import Callable
from itertools import count
from pathlib import Path
from typing import Self

from phasemend.errors import UserError
from phasemend.gnss.notice import Notice
from phasemend.repair.calibration import Calibration
from phasemend.store.calibration_file import DamagedError, NewerError, decode_calibration, encode_calibration
from phasemend.store.disk import replacing

FILE_NAME = "calibration.json"

_CANT_WRITE = (errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES, errno.EPERM)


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
    """A context manager, which creates the folder and holds its lock. A full or read-only disk is only a warning."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored = Calibration()
        self._descriptor: int | None = None
        self._warning: Notice | None = None

    def __enter__(self) -> Self:
        try:
            self._take()
        except BlockingIOError:
            raise UserError(f"the state folder {self.path} is in use by another stream or phasemend") from None
        except OSError as error:
            if error.errno not in _CANT_WRITE or os.path.lexists(self.path):
                reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
                raise UserError(f"can't use {self.path} as a state folder: {reason}") from None
            message = f"can't create {self.path}: {error.strerror}; until it can be, calibration isn't saved"
            self._warning = Notice("calibration_not_saved", message)
        return self

    def __exit__(self, *_: object) -> None:
        self._release()

    def load(self, notify: Callable[[Notice], None]) -> Calibration:
        if self._warning:
            notify(self._warning)
        if self._descriptor is None:
            return self._stored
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
                if self._descriptor is None:
                    self._take_late()
                with replacing(self.path / FILE_NAME, sole_writer=True) as file:
                    file.write(encode_calibration(calibration))
            except OSError as error:
                reason = "another stream or phasemend has the folder" if error.errno == errno.EAGAIN else error.strerror
                return Notice("calibration_not_saved", f"can't save {self.path / FILE_NAME}: {reason}")
            self._stored = calibration
        return None

    def set_aside(self, why: str) -> Path:
        names = (self.path / f"{FILE_NAME}.{why}-{number}" for number in count(1))
        try:
            return (self.path / FILE_NAME).rename(next(name for name in names if not name.exists()))
        except OSError as error:
            raise UserError(f"can't move {self.path / FILE_NAME}: {error.strerror}") from None

    def _take(self) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        self._descriptor = os.open(self.path, os.O_RDONLY)
        try:
            # The folder itself is locked: that works read-only too, and ends with the process.
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self._release()
            raise
        except OSError as error:  # some network file systems can't lock a folder
            message = f"can't lock {self.path} ({error.strerror}), so a second phasemend using it would go unnoticed"
            self._warning = Notice("state_not_locked", message)

    def _take_late(self) -> None:
        self._take()
        if (self.path / FILE_NAME).exists():
            self._release()
            raise FileExistsError(errno.EEXIST, "one has appeared there since the start; restart to use it")

    def _release(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None
