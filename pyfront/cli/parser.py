"""A parser for options as Kaldi writes them: --name=value, --name value, or a bare --name for true."""

import argparse
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from pyfront.errors import PyfrontError, unknown
from pyfront.io.streams import NO_COMMANDS
from pyfront.truth import parse_truth


def _truth(text: str) -> bool:
    try:
        return parse_truth(text)
    except PyfrontError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number of at least 1, not '{text}'")
    return int(text)


def natural(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0 up, not '{text}'")
    return int(text)


def absolute(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the path is empty")
    return Path(os.path.abspath(os.path.expanduser(text)))


def _is_value(word: str) -> bool:
    """Whether the word after an undeclared option is its value, rather than another option or an argument.

    The option may be a bare switch. The arguments that could follow one are specifiers and folders.
    """
    is_plain = re.fullmatch(r"true|false|[-+]?[0-9.]+", word)
    return bool(is_plain) or not (
        word.startswith("--") or re.match(r"[a-z,]*(ark|scp)[a-z,]*:", word) or os.path.isdir(word)
    )


class Parser(argparse.ArgumentParser):
    def __init__(
        self, name: str, description: str, words: Sequence[str], defaults: Mapping[str, list[str]] = {}
    ) -> None:
        """Make a parser for the command line `words`.

        `defaults` maps options to values, which count as given unless `words` give a non-empty value.
        """
        super().__init__(name, description=description, allow_abbrev=False)
        self.color = False  # from Python 3.14 on, help would be coloured, and scripts read it
        self.words, self._settings = list(words), defaults
        self._options: set[str] = set()
        self._switches: set[str] = set()
        self.given_options: list[str] = []  # once read, each as --name=value
        self.other_options: list[str] = []
        self._options_before: list[int] = []  # how many came before each argument
        self.switch("--no-commands", False, "refuse the commands in scp files and specifiers, and a model's own code")

    def option(self, name: str, default: Any, text: str, **details: Any) -> None:
        """Add an option that takes a value. Unless `details` give a type, it has that of its default."""
        self._options.add(name)
        if default is not None and "action" not in details:
            details.setdefault("type", type(default))
        if name in self._settings:
            text = text.partition(" (default:")[0] + f" (default: {' '.join(self._settings[name])})".replace("%", "%%")
        elif default is not None and "action" not in details:
            text += f" (default: {str(default).lower() if isinstance(default, bool) else default})"
        self.add_argument(name, default=default, help=text, **details)

    def switch(self, name: str, default: bool | None, text: str) -> None:
        """Add a boolean option, which is true if it is given without a value."""
        self._switches.add(name)
        self.option(name, default, text, type=_truth, metavar="BOOL")

    def jobs(self) -> None:
        """Add --nj and --cmd."""
        self.option("--nj", None, "number of jobs (default: the cores available)", type=positive, metavar="N")
        default = os.environ.get("PYFRONT_CMD") or "local"
        self.option("--cmd", default, "local, slurm, or a Kaldi script such as 'queue.pl --mem 2G'")

    def error(self, message: str) -> NoReturn:
        raise PyfrontError(f"{message}; see `{self.prog} --help`")

    def values_before_arguments(self, name: str) -> list[str | None]:
        """Return, for each positional argument, the option's last value before it, or None. Call `read` first."""
        earlier = (dict(option.partition("=")[::2] for option in self.given_options[:n]) for n in self._options_before)
        return [values.get(name) for values in earlier]

    def read(self, keep_other_options: bool = False) -> argparse.Namespace:
        """Parse the command line. Unknown options are an error, unless they are to be kept in `other_options`."""
        options, positionals, words = list[str](), list[str](), list(self.words)
        while words:
            word = words.pop(0)
            name, equals, value = word.partition("=")
            name = name.replace("_", "-")
            if word == "--":
                self._options_before += [len(options)] * len(words)
                positionals, words = positionals + words, []
            elif word in ("-h", "--help"):
                options.append(word)
            elif not word.startswith("--"):
                self._options_before.append(len(options))
                positionals.append(word)
            elif name == "--verbose" and value.isdecimal():  # Kaldi's level, which changes only a program's log
                options += [f"--verbose={int(value) > 0}"] if name in self._options else []
            elif name in self._options:
                if not equals and name in self._switches:
                    value = words.pop(0) if words and words[0] in ("true", "false") else "true"
                elif not equals:
                    if not words:
                        self.error(f"{name} needs a value")
                    value = words.pop(0)
                options.append(f"{name}={value}")
            elif name in ("--print-args", "--verbose") and equals:
                continue  # every Kaldi program has these, and they change only its log
            elif keep_other_options:
                has_value = not equals and words and _is_value(words[0])
                self.other_options.append(f"{word}={words.pop(0)}" if has_value else word)
            else:
                raise unknown("option", name, self._options)
        self.given_options, names = options, {option.partition("=")[0] for option in options}
        unchanged = [f"{name}={one}" for name, values in self._settings.items() if name not in names for one in values]
        options = unchanged + [option for option in options if option.removesuffix("=") not in self._settings]
        arguments = self.parse_args([*options, "--", *positionals] if positionals else options)
        if arguments.no_commands:
            os.environ[NO_COMMANDS] = "1"
        return arguments
