"""Reading a program that XLA has compiled."""

import re


def loops_of(hlo):
    """For each operation: its line, how many loops lie around it, and whether it is native."""
    bodies = dict(re.findall(r"(?ms)^(?:ENTRY )?%([\w.-]+) \([^\n]*\{\n(.*?)^\}", hlo))

    def walk(name, depth, native):
        for line in bodies[name].splitlines():
            yield line, depth, native
            inner = re.findall(r"(?:body|to_apply|(?:true|false)_computation)=%([\w.-]+)", line)
            for branches in re.findall(r"branch_computations=\{(.*?)\}", line):
                inner += re.findall(r"%([\w.-]+)", branches)
            for body in inner:
                yield from walk(body, depth + (" while(" in line), native or "small_call" in line)

    return list(walk(re.findall(r"ENTRY %([\w.-]+)", hlo)[0], 0, False))
