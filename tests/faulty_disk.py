"""A disk that fills up, turns read-only or stalls. Permissions would not stop root, who runs CI."""

import errno
import os
import sqlite3
import time
from contextlib import ExitStack
from unittest.mock import patch

_ERRNO = {"full": errno.ENOSPC, "read-only": errno.EROFS}


class FaultyDisk(ExitStack):
    def __init__(self, until_freed=None):
        super().__init__()
        self.fault = None
        self.stall_s = 0
        self.writes = 0
        self._until_freed = until_freed

    def __enter__(self):
        connect, fsync = sqlite3.connect, os.fsync

        def faulty_connect(*arguments, **options):
            connection = connect(*arguments, **options)
            if self._failing():
                connection.execute("PRAGMA query_only = ON")
            return connection

        def faulty_fsync(descriptor):
            self.writes += 1
            if self._failing():
                raise OSError(_ERRNO[self.fault], os.strerror(_ERRNO[self.fault]))
            fsync(descriptor)

        self.enter_context(patch("sqlite3.connect", faulty_connect))
        self.enter_context(patch("os.fsync", faulty_fsync))
        return self

    def _failing(self):
        if self.stall_s:
            time.sleep(self.stall_s)
        return self.fault and (self._until_freed is None or self._until_freed.exists())
