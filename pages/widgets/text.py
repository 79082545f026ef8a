"""Messages that hold users' text. Streamlit reads Markdown everywhere, so it is escaped here."""

import re

import streamlit as st

# Escapes do not stop Streamlit from turning these into links, icons, emoji or arrows.
_REWRITTEN = re.compile(r"://|www\.|@|:[^\s:]+:|<-|->|--|[<>~]=", re.IGNORECASE)


def plain(message: object) -> str:
    """Markdown that shows `message` as it is."""

    def literal(word: str) -> str:
        if _REWRITTEN.search(word):
            return "`" + word.replace("`", "'") + "`"
        return re.sub(r"[!-/:-@\[-`{-~]", r"\\\g<0>", word)

    return " ".join(map(literal, str(message).split()))


def error(message: object) -> None:
    st.error(plain(message), icon=":material/error:")


def warning(message: object) -> None:
    st.warning(plain(message), icon=":material/warning:")
