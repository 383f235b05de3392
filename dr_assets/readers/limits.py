"""Sizes beyond which a file is refused. docs/inputs.md states them."""

MB = 2**20
GB = 2**30

FILE_BYTES = 64 * GB
UNPACKED_BYTES = 256 * GB
# Real exports shrink some tens of times; one row repeated shrinks about 400 times.
PACKING_RATIO = 200
PACKING_RATIO_FROM_BYTES = 32 * MB
ARCHIVE_MEMBERS = 100_000
ARCHIVE_DEPTH = 3
XML_BYTES = 2 * GB
JSON_BYTES = 256 * MB
LINE_BYTES = 4 * MB
COLUMNS = 50_000
LABEL_CHARACTERS = 200
# A series is held in memory whole. This is 19 years of minutes.
SERIES_READINGS = 10_000_000
SIDE_INPUT_ROWS = 20_000_000

BATCH_READINGS = 2_000_000
