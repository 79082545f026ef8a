"""Start with `streamlit run app.py`."""

import streamlit as st

from pages.widgets import shell

st.set_page_config(page_icon=shell.LOGO, layout="wide", initial_sidebar_state=315)
shell.run(shell.navigation())
