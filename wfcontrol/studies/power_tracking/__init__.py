"""A farm follows a grid operator's signal, after Kazda and Cutululis (2018)."""
