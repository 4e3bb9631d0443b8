"""Delimited text and workbooks, whose cells come without a header or types.

Takes UTF-8 text or a workbook's bytes. Gives a DataFrame with named and typed columns.

Text (`delimiters`, `blocks`) and `workbooks` both become a `Sheet` (`rows`), in which `headers`
finds the table. `columns` then types it: `plain` numbers in bulk, and all other `cells` and `dates`
one by one.
"""
