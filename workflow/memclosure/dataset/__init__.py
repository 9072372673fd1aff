"""One labelled dataset for every source, and the checks of its times, values and axes."""
