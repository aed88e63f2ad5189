"""A search for a regular expression that takes a bounded number of steps, whatever the text.

Python's own `re` backtracks without limit and cannot be interrupted: `(a+)+$` takes years on 60
characters. This tries the same choices in the same order, so it finds the same match. But it
never tries one step at one place twice, and it gives up after `MAX_STEPS`.
"""

import re
import warnings
from re import _compiler, _parser  # type: ignore[attr-defined]
from typing import Any, NamedTuple

from agent.decode.payload import MAX_NESTING, Unusable

MAX_PATTERN = 1024
MAX_PROGRAM = 2000
"""Steps in a compiled pattern, in which `x{5}` is five."""
MAX_STEPS = 10_000

_CHARACTER, _LITERAL, _TEST, _CHOICE, _JUMP, _MARK, _LOOK, _MATCH = range(8)
_LITERAL_MARK = -1
_Marks = tuple[int, int, Any] | None
"""A linked list, latest first: a group's start or end or `_LITERAL_MARK`, and its place."""


class Match(NamedTuple):
    spans: dict[str, tuple[int, int]]
    """Of the named groups that took part."""
    literals: list[int]
    """The places of the characters that the pattern spells out."""


class Regex:
    def __init__(self, pattern: str) -> None:
        """Raises ValueError, with the cause, for a pattern that is wrong or beyond a limit."""
        if len(pattern) > MAX_PATTERN:
            raise ValueError(f"is longer than {MAX_PATTERN} characters")
        try:
            with warnings.catch_warnings(action="ignore"):
                re.compile(pattern)
                tree = _parser.parse(pattern)
        except (re.error, OverflowError, RecursionError) as error:
            raise ValueError(f"is not a regular expression: {error}") from None
        self.groups: dict[str, int] = dict(tree.state.groupdict)
        self._program: list[tuple[int, Any, Any]] = []
        self._compile(tree, tree.state.flags, 0)
        self._add(_MATCH)

    def search(self, text: str) -> Match | None:
        """Raises Unusable when it runs out of steps."""
        found = self._run(text, [(0, at, None) for at in range(len(text), -1, -1)], [MAX_STEPS])
        if found is None:
            return None
        marks: dict[int, int] = {}
        literals, link = [], found[0]
        while link:
            mark, at, link = link
            if mark == _LITERAL_MARK:
                literals.append(at)
            marks.setdefault(mark, at)
        taking_part = ((name, 2 * n) for name, n in self.groups.items() if 2 * n in marks)
        return Match({name: (marks[at], marks[at + 1]) for name, at in taking_part}, literals)

    def _run(
        self, text: str, choices: list[tuple[int, int, _Marks]], steps_left: list[int]
    ) -> tuple[_Marks] | None:
        program, tried = self._program, set()
        while choices:
            step, at, marks = choices.pop()
            while (step, at) not in tried:
                tried.add((step, at))
                steps_left[0] -= 1
                if steps_left[0] < 0:
                    raise Unusable(f"the pattern takes more than {MAX_STEPS} steps on this line")
                kind, first, second = program[step]
                step += 1
                if kind <= _TEST:
                    if not first(text, at):
                        break
                    if kind == _LITERAL:
                        marks = (_LITERAL_MARK, at, marks)
                    at += kind != _TEST
                elif kind == _CHOICE:
                    choices.append((second, at, marks))
                    step = first
                elif kind == _JUMP:
                    step = first
                elif kind == _MARK:
                    marks = (first, at, marks)
                elif kind == _LOOK:
                    back, wanted = first
                    seen = self._run(text, [(step, at - back, marks)] * (at >= back), steps_left)
                    if (seen is not None) != wanted:
                        break
                    step, marks = second, seen[0] if seen else marks
                else:
                    return (marks,)
        return None

    def _add(self, kind: int, first: Any = None, second: Any = None) -> int:
        if len(self._program) >= MAX_PROGRAM:
            raise ValueError(f"repeats too much: it may have {MAX_PROGRAM} steps")
        self._program.append((kind, first, second))
        return len(self._program) - 1

    def _compile(self, tree: Any, flags: int, depth: int) -> None:
        if depth > MAX_NESTING:
            raise ValueError(f"is nested more than {MAX_NESTING} deep")
        program = self._program
        for node in tree:
            name, value = node[0].name, node[1]
            if name in ("LITERAL", "NOT_LITERAL", "IN", "ANY", "AT", "FAILURE"):
                # One character, or one place, is left to `re`, which cannot backtrack on it.
                test = _compiler.compile(_parser.SubPattern(_parser.State(), [node]), flags).match
                self._add({"LITERAL": _LITERAL, "AT": _TEST}.get(name, _CHARACTER), test)
            elif name == "SUBPATTERN":
                group, added, removed, inner = value
                self._add(_MARK, 2 * (group or 0))
                kept = flags & ~re.UNICODE if added & re.ASCII else flags
                self._compile(inner, (kept | added) & ~removed, depth + 1)
                self._add(_MARK, 2 * (group or 0) + 1)
            elif name == "BRANCH":
                jumps = []
                for branch in value[1][:-1]:
                    choice = self._add(_CHOICE)
                    self._compile(branch, flags, depth + 1)
                    jumps.append(self._add(_JUMP))
                    program[choice] = (_CHOICE, choice + 1, len(program))
                self._compile(value[1][-1], flags, depth + 1)
                for jump in jumps:
                    program[jump] = (_JUMP, len(program), None)
            elif name in ("MAX_REPEAT", "MIN_REPEAT"):
                self._repeat(value, name == "MAX_REPEAT", flags, depth + 1)
            elif name in ("ASSERT", "ASSERT_NOT"):
                direction, inner = value
                look = self._add(_LOOK)
                self._compile(inner, flags, depth + 1)
                back = inner.getwidth()[0] if direction < 0 else 0
                program[look] = (_LOOK, (back, name == "ASSERT"), self._add(_MATCH) + 1)
            else:
                raise ValueError("cannot have back-references, atomic groups or possessive repeats")

    def _repeat(self, repeat: Any, greedy: bool, flags: int, depth: int) -> None:
        least, most, inner = repeat
        endless = most == _parser.MAXREPEAT
        for _ in range(least):
            self._add(_JUMP, len(self._program) + 1)  # so that even an empty group counts
            self._compile(inner, flags, depth)
        choices = []
        for _ in range(1 if endless else most - least):
            choices.append(self._add(_CHOICE))
            self._compile(inner, flags, depth)
        if endless:
            self._add(_JUMP, choices[0])
        for choice in choices:
            ways = (choice + 1, len(self._program))
            self._program[choice] = (_CHOICE, *ways) if greedy else (_CHOICE, ways[1], ways[0])
