"""`python -m adapters.octave` prints the folder to add to the path of Octave or MATLAB."""

from pathlib import Path

from windfmu.cli.terminal import escape_what_streams_cannot_encode

escape_what_streams_cannot_encode()
print(Path(__file__).absolute().parent)
