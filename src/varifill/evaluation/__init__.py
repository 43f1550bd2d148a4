"""varifill beside the usual methods: the comparison, its findings, figures and page."""
