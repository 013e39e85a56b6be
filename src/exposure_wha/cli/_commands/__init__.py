"""The commands, one in each module or package.

Every start of the program imports their options and help, so those must load no codec, or
`--help` would be slow. A large command keeps its work in a module `run`, which is imported only
when it runs. Each of its options is a field of the same name in the dataclass there. A small
command has its imports within its function.
"""
