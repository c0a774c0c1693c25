"""Errors that the command prints as a message, without a traceback."""


class JobError(Exception):
    """The work failed. Exit status 1."""


class UsageError(JobError):
    """The config, an option or an input file needs a change by the user. Exit status 2."""
