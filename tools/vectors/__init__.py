"""A phz writer made from spec/format.md, and the test vectors that it builds.

It shares no code with phz or with phz_reader.py, so that one misreading cannot hide another. It
checks nothing, because the invalid vectors need it to break the rules.
"""
