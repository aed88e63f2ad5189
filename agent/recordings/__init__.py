"""Saved CSV, TSV and JSON Lines files, read as blocks of frames in constant memory."""

from agent.recordings.model import Block, Options, RecordingError
from agent.recordings.recording import Recording, open_recording

__all__ = ["Block", "Options", "Recording", "RecordingError", "open_recording"]
