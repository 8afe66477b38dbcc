"""All of `dmdseg series`. In: a table. Out: its series' clusters, with a report and a figure."""
