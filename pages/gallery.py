"""Gallery: scenarios that each make one point."""

import streamlit as st

from pages.shared import shell, state
from reach.examples import EXAMPLES

shell.enter()
st.markdown("Six scenarios that each make one point. In this order, they are a short lecture.")
cards = st.grid(3, min_column_width=250, border=True)
for name, example in EXAMPLES.items():
    if example.page:
        with cards.cell():
            st.subheader(example.title, anchor=False)
            st.markdown(example.story)
            if st.button("Open", key=name, icon=":material/play_arrow:"):
                state.open_example(name)
                st.session_state.pop("shown for", None)
                st.switch_page(shell.page(example.page))
