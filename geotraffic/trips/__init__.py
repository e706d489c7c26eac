"""Where trips come from: a gravity model, a table, a development or an earlier run."""
