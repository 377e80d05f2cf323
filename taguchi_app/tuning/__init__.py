"""Internal: tuning studies. Start reading at `run.py`."""
