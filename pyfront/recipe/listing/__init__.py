"""What a run consists of: names and folders. Nothing here writes a file."""
