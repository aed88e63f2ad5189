from types import SimpleNamespace

import numpy as np
import pytest

from agent.recordings import Options, open_recording


@pytest.fixture
def read(tmp_path):
    def read(content, names=None, mode=None, **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_recording(path, Options(**options)) as recording:
            left_out = recording.left_out()
            names = names or [name for name in recording.columns if name not in left_out]
            blocks = list(recording.blocks(names, mode))
            return SimpleNamespace(
                names=names,
                columns=recording.columns,
                left_out=left_out,
                dated=recording.dated,
                zoned=recording.zoned,
                held=[row for b in blocks if b.held is not None for row in b.held.tolist()],
                rows_left_out=recording.notes.rows_left_out,
                values_missing=recording.notes.values_missing,
                rows=np.vstack([block.rows for block in blocks]).tolist(),
                times=[t for b in blocks for t in b.times_ms.tolist()] if recording.timed else None,
                notes="\n".join(recording.notes.drain()),
            )

    return read
