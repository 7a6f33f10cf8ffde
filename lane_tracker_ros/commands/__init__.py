"""Sub-commands of `lane-tracker`: modules here with `add_arguments(parser)` and `run(arguments) -> int`."""

COMMANDS = {
    "track": "Track the lanes in a video, an image or a folder of images",
}
"""The name of each module, and its line of help. Only the module that is asked for is imported."""
