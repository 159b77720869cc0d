"""Names with dollar signs, which Matplotlib would read as mathematics. They are drawn, and read back, as typed."""

from matplotlib import rcParams
from matplotlib.text import Text
from matplotlib.ticker import FixedFormatter


class LiteralText(Text):
    """Matplotlib would keep `parse_math=False` for the words that the user sets next."""

    typed: str

    def set_text(self, s: object) -> None:
        self.set_parse_math(rcParams["text.parse_math"] and s != self.typed)
        super().set_text(s)


def set_literally(text: Text, words: str) -> None:
    text.__class__, vars(text)["typed"] = LiteralText, words
    text.set_text(words)


class LiteralTicks(FixedFormatter):
    """Matplotlib would lose `parse_math=False` when it remakes the ticks, as after a spine has moved."""

    def format_ticks(self, values: list[float]) -> list[str]:
        names = super().format_ticks(values)
        for tick, name in zip(self.axis.get_major_ticks(len(names)), names):  # type: ignore[union-attr]
            set_literally(tick.label1, name)
            set_literally(tick.label2, name)
        return names
