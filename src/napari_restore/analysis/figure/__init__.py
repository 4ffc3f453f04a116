"""A figure for a paper or a talk: before and after, with a scale bar, limits and a legend."""
