"""Running `cohim-xr` in this process."""

from click.testing import CliRunner

from cohim_xr.cli import main


def invoke(arguments, status):
    result = CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def cohim_xr(*arguments):
    return invoke(arguments, 0)


def refused(*arguments):
    """Return the message of a command that must exit with status 2."""
    return invoke(arguments, 2).stderr
