"""`python -m adapters.simwindfarm` prints the folder of Farm_Controller.m, for the path of Octave or MATLAB."""

from pathlib import Path

from windfmu.cli.terminal import escape_what_streams_cannot_encode

escape_what_streams_cannot_encode()
print(Path(__file__).absolute().parent)
