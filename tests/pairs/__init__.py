"""What ``test_option_pairs.py`` runs: the options, the data, the entry points and the referee."""
