"""Gallery: a tour of scenarios that each make one point."""

import streamlit as st

from pages.session.cache import cached
from pages.widgets import common, shell, tour
from reach.examples import EXAMPLES, TOUR
from reach.plots.thumbnails import thumbnail

shell.enter()
with st.container(horizontal=True, vertical_alignment="center"):
    st.markdown(
        "**Why prove bounds, and how do the methods differ?** "
        "Each stop makes one point. In this order, they are a short lecture.",
        width="stretch",
    )
    if st.button("Start the tour", type="primary", icon=":material/play_arrow:"):
        tour.go(next(iter(TOUR)))
cards = st.grid(3, min_column_width=250, border=True)
for number, name in enumerate(TOUR, 1):
    example = EXAMPLES[name]
    with cards.cell(), st.container(gap="xsmall"):
        with st.container(horizontal=True, vertical_alignment="center", gap="xxsmall"):
            st.markdown(f"**{number}\\. {example.title}**", width="stretch")
            if st.button("Open", key=name):
                tour.go(name)
        common.chart(cached(thumbnail, name), f"picture {name}", example.title, static=True)
        st.caption(TOUR[name])
