cdef enum:
    FEWEST = 3  # The cycles that can show a period.
