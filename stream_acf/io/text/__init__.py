"""From bytes to cells.

`whole_file` unpacks a file, `decoding` makes whole lines of its bytes, and `cells` splits them with
the compiled tokenizer. `words` reads what that leaves as text.
"""
