"""Follows the `if` blocks and the constants of a MATPOWER file, to tell which lines would run."""

import re
from dataclasses import dataclass, field

from seams.formats.models.matpower_arithmetic import value_of

_KEYWORD = re.compile(r"\s*(\w+)\b\s*(.*)", re.DOTALL)
_OPENERS = "for", "parfor", "while", "switch", "try"
_CLOSERS = "end", "endif", "endfor", "endwhile", "endswitch", "end_try_catch", "endfunction"
_CONSTANT = re.compile(r"\s*(\w+)\s*=(?!=)(.*)")


@dataclass
class _Block:
    # Each is None if it depends on something that is not a constant.
    runs: bool | None
    has_run: bool | None  # whether this or an earlier branch of the `if` was taken


@dataclass
class Control:
    constants: dict[str, float] = field(default_factory=dict)
    _blocks: list[_Block] = field(default_factory=list)
    _has_returned: bool | None = False

    @property
    def runs(self) -> bool | None:
        """Whether the next statement would run, or None if that cannot be told."""
        states = {block.runs for block in self._blocks}
        if self._has_returned or False in states:
            return False
        return None if None in states or self._has_returned is None else True

    def end_function(self) -> None:
        self._has_returned = True

    def follow(self, statement: str) -> bool:
        """Take note of a statement. Returns whether it was one of control, which does no more."""
        word = _KEYWORD.match(statement)
        keyword, rest = word.groups() if word else ("", "")
        if keyword == "if":
            is_true = self._truth(rest)
            self._blocks.append(_Block(is_true, is_true))
        elif keyword in ("else", "elseif") and self._blocks:
            self._take_branch(self._truth(rest) if keyword == "elseif" else True)
            return keyword == "elseif" or not rest or self.follow(rest)
        elif keyword in _OPENERS:
            self._blocks.append(_Block(None, None))
            self.constants.clear()  # a later pass of a loop may see other values
        elif keyword in _CLOSERS:
            del self._blocks[-1:]
        elif keyword == "return":
            self._has_returned = self._has_returned if self.runs is False else self.runs
        else:
            self._assign(statement)
            return False
        # A statement may follow on the line with no comma between, and must then be looked at.
        return not re.search(r"[^=<>~!]=[^=]", rest)

    def _truth(self, condition: str) -> bool | None:
        value = value_of(condition, self.constants)
        return None if value is None else value != 0

    def _take_branch(self, is_true: bool | None) -> None:
        block = self._blocks[-1]
        if block.has_run or is_true is False:
            block.runs = False
        elif block.has_run is None:
            block.runs = None
        else:
            block.runs = block.has_run = is_true

    def _assign(self, statement: str) -> None:
        if self.runs is False:
            return
        assignment = _CONSTANT.fullmatch(statement)
        value = value_of(assignment[2], self.constants) if assignment and self.runs else None
        self._forget(statement)
        if assignment and value is not None:
            self.constants[assignment[1]] = value

    def _forget(self, statement: str) -> None:
        """Whatever may have been assigned is no longer known."""
        if re.search(r"\b(load|eval|run|clear)\b", statement):
            self.constants.clear()
        for name in re.findall(r"\w+", statement.partition("=")[0]):
            self.constants.pop(name, None)
