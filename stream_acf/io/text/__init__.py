"""From bytes to cells.

`decoding` makes whole lines of bytes in any encoding, and `cells` splits them with the compiled
tokenizer. `words` reads what that leaves as text: words for missing, and spelled dates.
`comments` recognises comments and totals.
"""
