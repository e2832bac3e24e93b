"""A pre-check of a derated farm for the Nordic frequency containment reserve FCR-N."""
