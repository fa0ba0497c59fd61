"""The page of ``report --html`` and ``watch --serve``. Nothing here is a public interface.

`history` keeps a sensor's slots, and `envelope` thins them. `overview` and `detail` turn diagnoses
into plain values, with the help of `charts`, `expected`, `heat`, `clock` and `leads`. The scripts
in ``assets`` only draw the values: `document` puts them in one file, and `server` serves that file
to a browser, which then asks for them.
"""
