"""`print`: at each success of a search, write the variables on a comment line."""

from __future__ import annotations

from collections.abc import Callable

from metas.annotations.engine.instructions import Program, run_steps
from metas.annotations.engine.protocol import SUCCESS, Combinator, Search, leave, note_seen_success
from metas.annotations.language.compiler import Compiler, builds
from metas.annotations.language.expressions import Expression
from metas.annotations.language.terms import Argument
from metas.solvers.kernel.arithmetic import is_infinite
from metas.solvers.kernel.language import kernel


class Print(Combinator):
    write: Callable[[], None]


@kernel
def _exit(search: Search, this: Print, status: int) -> None:
    if status == SUCCESS:
        note_seen_success(search)
        this.write()
    leave(search, this, status)


@builds("metas_print")
def _build(compiler: Compiler, xs: Argument, search: Argument) -> Combinator:
    programs = [Expression(compiler, x).program for x in compiler.array(xs)]

    def show(program: Program) -> str:
        run_steps(compiler.search, program.steps)
        low, high = program.result.low, program.result.high
        return _show(low) if low == high else f"{_show(low)}..{_show(high)}"

    this = compiler.new(Print, [search])
    this.exit = _exit
    this.write = compiler.guarded(
        lambda: compiler.host.comment(f"[{', '.join(map(show, programs))}]")
    )
    return this


def _show(bound: int) -> str:
    return ("infinity" if bound > 0 else "-infinity") if is_infinite(bound) else str(bound)
