"""The page of ``report --html`` and ``watch --serve``. Nothing here is a public interface.

`history` keeps a sensor's slots, `envelope` thins them and `heat` follows their functions over
time. `content` and `charts` turn those, and the command line's words, into plain values. The
scripts in ``assets`` only draw the values: `document` puts them in one file, and `server` serves
that file to a browser, which then asks for them.
"""
