"""What a run consists of: names, folders and calls."""
