"""The Streamlit, pydeck and plotly pieces that pages share."""
