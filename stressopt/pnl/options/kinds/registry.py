"""Every kind of position. A row belongs to the first that claims it."""

from stressopt.pnl.options.kinds.bond import Bond
from stressopt.pnl.options.kinds.delta_one import Future, Share
from stressopt.pnl.options.kinds.kind import Kind
from stressopt.pnl.options.kinds.option import Option
from stressopt.pnl.options.kinds.vix import VixFuture, VixOption

KINDS: tuple[type[Kind], ...] = (
    VixOption,
    VixFuture,
    Option,
    Share,
    Future,
    Bond,
)
