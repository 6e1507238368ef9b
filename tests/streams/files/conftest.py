import json

import pytest

from schemas.base import TarryError
from schemas.clicks import CLICKS
from schemas.inventory import INVENTORY
from schemas.orders import ORDERS
from schemas.settings.files import FileSettings
from streams.files import read_files


class Folder:
    """Saves files and reads them back, holding every history to the wire contract."""

    def __init__(self, path):
        self.path = path

    def save(self, content, name="orders.csv"):
        if isinstance(content, list):
            content = "".join(json.dumps(record) + "\n" for record in content)
        (self.path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.path / name

    def read(self, *files, statuses=None, **settings):
        paths = [file if hasattr(file, "suffix") else self.save(file) for file in files]
        history = read_files(paths, FileSettings(**settings), statuses)
        for source in (ORDERS, CLICKS, INVENTORY):
            times = [source.parse(record).at for record in history.records(source.name)]
            assert times == sorted(times)
            assert len(times) == history.counts.get(source.name, 0)
        return history

    def orders(self, *files, **settings):
        return list(self.read(*files, **settings).records("orders"))

    def error(self, *files, **settings):
        with pytest.raises(TarryError) as raised:
            self.read(*files, **settings)
        return str(raised.value).replace(f"{self.path}/", "")


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)
