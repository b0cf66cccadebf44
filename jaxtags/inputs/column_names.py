"""What the name above a column says that it holds."""

import re
from collections import defaultdict

_AFTER = "(?:node|vertex)?(?:id|name|label)?"
_SOURCE = re.compile(f"(?:node)?(?:source|src|from){_AFTER}")
_TARGET = re.compile(f"(?:node)?(?:target|tgt|dst|dest|destination|to){_AFTER}")
_NODE = re.compile(
    "(?:node|vertex|id|name|ego|alter|sender|receiver|recipient|origin|head|tail|start|end|first"
    "|second|person|actor|agent|user|student|author|character|protein|gene|friend|neighbou?r"
    f"|partner|parent|contact|col|column|var){_AFTER}[012abuvij]?|[uvij]|[vx][012]"
    f"|{_SOURCE.pattern}|{_TARGET.pattern}"
)
_WEIGHT = re.compile("(?:edge)?weights?|value|strength|count|freq|frequency|w")
_TIME = re.compile("(?:date)?time(?:s|set|stamp|step)?|dates?|years?")
_ABOUT_EDGE = re.compile(
    "ts?|day|hour|minute|seconds|week|month|step|tick|frame|wave|round|period|session|trial|onset"
    "|terminus|duration|(?:edge)?(?:type|weights?)|relation|edge(?:id)?|unnamed0"
)
_LABEL = re.compile("(?:edge)?(?:label|key|index|row)")
_COUPLES = ("i j", "u v", "s t", "a b", "ego alter", "tail head", "sender receiver", "row col")


def word(name: str) -> str:
    """A name without case, spaces and signs."""
    return re.sub(r"[\W_]", "", name.lower())


def stem(name: str) -> str:
    """A name without the number or letter that tells it from its kind: node1, Person A."""
    return re.sub(r"(?<=[\W_])[A-Za-z]$", "", name.rstrip("0123456789"))


def is_node(name: str) -> bool:
    """Whether this is a usual name for a column of nodes."""
    return bool(_NODE.fullmatch(word(name)))


def is_weight(name: str) -> bool:
    """Whether this is a usual name for a column of weights."""
    return bool(_WEIGHT.fullmatch(word(name)))


def is_own_weight(name: str) -> bool:
    """Whether this says in so many words that its column holds the weights."""
    return bool(re.fullmatch("(?:edge)?weights?", word(name)))


def is_about_edge(name: str) -> bool:
    """Whether this names a time or another property of an edge, and so no node."""
    parts = re.findall("[A-Z]?[a-z]+|[A-Z]+", name)  # start_date holds a date, and candidate none
    return bool(_ABOUT_EDGE.fullmatch(word(name))) or any(_TIME.fullmatch(word(x)) for x in parts)


def is_label(name: str) -> bool:
    """Whether this names a label or a number, which may be an edge's or a node's."""
    return bool(_LABEL.fullmatch(word(name)))


def source_and_target(names: list[str]) -> list[int]:
    """The columns that are called source and target, or the like, if there are both."""
    words = list(map(word, names))
    found = [[i for i, x in enumerate(words) if end.fullmatch(x)] for end in (_SOURCE, _TARGET)]
    return sorted(columns[0] for columns in found) if all(found) else []


def is_target_before_source(one: str, other: str) -> bool:
    return bool(_TARGET.fullmatch(word(one)) and _SOURCE.fullmatch(word(other)))


def couples(names: list[str]) -> list[list[int]]:
    """Each two columns whose names belong together as an edge's ends do: from to, i j, id1 id2."""
    words = list(map(word, names))
    found = [source_and_target(names)]
    for couple in map(str.split, _COUPLES):
        if set(couple) <= set(words):
            found.append(sorted(map(words.index, couple)))
    kinds = defaultdict(list)
    for i, name in enumerate(names):
        if stem(name) not in ("", name):
            kinds[word(stem(name))].append(i)
    return [columns for columns in (*found, *kinds.values()) if len(columns) == 2]
