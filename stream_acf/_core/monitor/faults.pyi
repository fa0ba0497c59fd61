CONTRASTS: list[tuple[int, int]]
