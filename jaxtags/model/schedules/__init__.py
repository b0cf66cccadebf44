"""Who is renewed when, other than all at once."""

from jaxtags.model.schedules.asynchronous import one_by_one
from jaxtags.model.schedules.birth_death import birth_death
from jaxtags.model.schedules.life_cycle import life_cycle

__all__ = ["OWN_SCHEDULE", "one_by_one"]

# Values of `update` under which a parent picks a cell, and not a cell its parent.
OWN_SCHEDULE = {"birth_death": birth_death, "ecological": life_cycle}
